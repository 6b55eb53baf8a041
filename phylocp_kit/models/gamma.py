"""Variation of the rate from site to site inside a segment."""

import numpy as np
from numpy.typing import NDArray

from phylocp_kit._checks import positive_number
from phylocp_kit.errors import InputError

CATEGORIES = 4
SHAPE_RANGE = (0.01, 1e6)


def category_rates(shape: float | None) -> NDArray[np.float64]:
    """The means of the equally likely categories of a gamma with mean 1; ``[1]`` for no gamma."""
    if shape is None:
        return np.ones(1)
    if not SHAPE_RANGE[0] <= positive_number(shape, "gamma_shape") <= SHAPE_RANGE[1]:
        raise InputError(f"gamma_shape must be from 0.01 to 1,000,000, not {shape}")
    from scipy.special import gammainc, gammaincinv

    edges = gammaincinv(shape, np.linspace(0, 1, CATEGORIES + 1))
    return np.asarray(CATEGORIES * np.diff(gammainc(shape + 1, edges)))
