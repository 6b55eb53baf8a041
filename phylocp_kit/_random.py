"""Random streams that belong to tasks, so that no result depends on who runs them."""

import secrets

import numpy as np

from phylocp_kit._checks import whole_number


def resolve_seed(seed: int | None) -> int:
    """The given seed, or a fresh one that is short enough to write down."""
    return secrets.randbelow(2**31) if seed is None else whole_number(seed, "seed")


def stream(seed: int, *task: int) -> np.random.Generator:
    """The generator of one task, independent of that of every other ``(seed, *task)``."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=task)))
