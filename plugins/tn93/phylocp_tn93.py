"""Tamura and Nei's (1993) model of DNA, as a plugin for phylocp-kit."""

import math
from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import NDArray

import phylocp_kit as cp

A, C, G, T = range(4)
_POSITIVE = [attrs.validators.gt(0), attrs.validators.lt(math.inf)]


def _frequencies(values: Iterable[float]) -> tuple[float, ...]:
    given = tuple(map(float, values))
    if len(given) != 4 or not min(given) > 0 or not abs(sum(given) - 1) < 0.02:
        raise cp.InputError(f"frequencies must be 4 positive numbers that sum to 1, not {given}")
    return tuple(value / sum(given) for value in given)


@attrs.frozen
class TN93(cp.SubstitutionModel):
    """Tamura and Nei's model: HKY with one transition rate for purines and one for pyrimidines.

    Parameters
    ----------
    kappa_ag, kappa_ct
        How many times as fast as a transversion each kind of transition is.
    frequencies
        Of A, C, G and T.
    """

    # Fields are the options. Floats that the user leaves out are fitted, and a field named
    # `frequencies` is counted in the alignment.
    kappa_ag: float = attrs.field(default=2.0, converter=float, validator=_POSITIVE)
    kappa_ct: float = attrs.field(default=2.0, converter=float, validator=_POSITIVE)
    frequencies: tuple[float, ...] = attrs.field(default=(0.25,) * 4, converter=_frequencies)

    def rate_matrix(self) -> NDArray[np.float64]:
        rates = np.ones((4, 4))
        rates[A, G] = rates[G, A] = self.kappa_ag
        rates[C, T] = rates[T, C] = self.kappa_ct
        rates *= self.frequencies
        return rates - np.diag(rates.sum(axis=1))
