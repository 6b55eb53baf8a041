"""Highest posterior density regions, given the number of changes."""

import math
from numbers import Real

import attrs
import numpy as np
from numpy.typing import NDArray

from phylocp_kit.errors import InputError
from phylocp_kit.results.draws import Draws

Array = NDArray[np.float64]
Integers = NDArray[np.int64]


@attrs.frozen(eq=False)
class HPD:
    """The smallest regions that hold a given share of the draws with k changes."""

    changes: tuple[Integers, ...]
    """For each of the k change-points, its likeliest sites, 0-based and rising.

    A set and not an interval, as a change-point often has several modes."""
    parameters: dict[str, Array]
    """For each parameter, shape (k + 1, 2): the shortest interval in each segment."""

    @property
    def rate(self) -> Array:
        """Shape (k + 1, 2): the shortest interval for each segment's rate."""
        return self.parameters["rate"]


def _likeliest_sites(sites: Integers, needed: int) -> Integers:
    values, sizes = np.unique(sites, return_counts=True)
    order = np.lexsort((np.abs(values - np.median(sites)), -sizes))  # ties go to the centre
    return np.sort(values[order[: np.searchsorted(np.cumsum(sizes[order]), needed) + 1]])


def _shortest_intervals(values: Array, needed: int) -> Array:
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    first = (ordered[needed - 1 :] - ordered[: len(ordered) - needed + 1]).argmin(axis=0)
    return np.column_stack([ordered[first, columns], ordered[first + needed - 1, columns]])


def highest_density(draws: Draws, level: float) -> HPD:
    """The regions that each hold at least ``level`` of the draws."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level must be between 0 and 1, not {level!r}")
    needed = max(math.ceil(float(level) * len(draws) - 1e-9), 1)
    return HPD(
        tuple(_likeliest_sites(sites, needed) for sites in draws.changes.T),
        {name: _shortest_intervals(draws[name], needed) for name in draws.parameter_names},
    )
