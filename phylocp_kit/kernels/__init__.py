"""Moves that leave a tempered posterior invariant."""
