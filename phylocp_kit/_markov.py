"""What follows from a rate matrix: its stationary law, its scale, its transition matrices."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phylocp_kit import _simd
from phylocp_kit._checks import float_array
from phylocp_kit.errors import InputError

if TYPE_CHECKING:
    from phylocp_kit.interfaces import SubstitutionModel

Array = NDArray[np.float64]


def checked_rate_matrix(model: "SubstitutionModel") -> Array:
    """The model's rate matrix, if it is one."""
    name = f"the rate matrix of {type(model).__name__}"
    rates = float_array(model.rate_matrix(), name)
    if rates.ndim != 2 or rates.shape[0] != rates.shape[1] or len(rates) < 2:
        raise InputError(f"{name} must be square with two or more states, not {rates.shape}")
    between = rates - np.diag(rates.diagonal())
    if between.min() < 0:
        raise InputError(f"{name} has a negative rate off its diagonal")
    sums = rates.sum(axis=1)
    if np.abs(sums).max() > 1e-8 * np.abs(rates).max():
        row = int(np.abs(sums).argmax())
        raise InputError(f"the rows of {name} must sum to zero; row {row} sums to {sums[row]:.6g}")
    return between - np.diag(between.sum(axis=1))


def stationary_law(rates: Array, name: str) -> Array:
    """Solve pi Q = 0 by state reduction, which never subtracts and so keeps small entries right."""
    flow = rates.copy()
    for last in range(len(flow) - 1, 0, -1):
        outflow = flow[last, :last].sum()
        if not outflow > 0:
            raise InputError(f"in the rate matrix of {name}, some state cannot reach the others")
        flow[:last, last] /= outflow
        flow[:last, :last] += np.outer(flow[:last, last], flow[last, :last])
    law = np.ones(len(flow))
    for state in range(1, len(flow)):
        law[state] = law[:state] @ flow[:state, state]
    if not law.min() > 0:
        raise InputError(f"in the rate matrix of {name}, some state cannot be reached")
    return law / float(law.sum())


def unit_rate(rates: Array, frequencies: Array) -> Array:
    """The rate matrix scaled to one expected substitution per unit length."""
    return rates / -float(frequencies @ rates.diagonal())


def transition_matrices(rates: Array, lengths: ArrayLike) -> Array:
    """exp(Q t) for each length t."""
    times = float_array(lengths, "lengths")
    if (times < 0).any():
        raise InputError("lengths must not be negative")
    return _simd.transition_matrices(rates, times.ravel()).reshape(*times.shape, *rates.shape)
