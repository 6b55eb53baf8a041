"""Pruning, and the likelihood of segments."""
