"""Fitting the table of the likelihood as a function of the log rate.

A pattern's log-likelihood is smooth in the log rate, so on a short panel it is a polynomial. Sums
of the coefficients along the sites then give any segment's log-likelihood by one subtraction and
one polynomial. Panels are fitted when first needed, and halved until they match direct pruning.
Which panel covers a rate never depends on what was asked before, so results are reproducible.
"""

import math
import threading
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from phylocp_kit.likelihood._segments import N_TERMS, SLOT_WIDTH, Panels

Array = NDArray[np.float64]

_TOLERANCE = 2e-9  # a site
_WIDEST = 64  # slots
_LOWEST = -48.0  # the log of the expected substitutions a site, where the table starts
_MOST_SUMS = 2**16  # rows of prefix sums in a panel; longer alignments keep every so many

_NODES = chebyshev.chebpts1(N_TERMS)
_CHECKS = np.cos(np.pi * np.array([0, 4, 8, 12]) / N_TERMS)  # the error peaks between the nodes
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, N_TERMS - 1))
_TO_POWERS = np.array(
    [
        np.pad(chebyshev.cheb2poly(row), (0, N_TERMS - 1 - i))
        for i, row in enumerate(np.eye(N_TERMS))
    ]
)


class Table:
    """``evaluate`` takes rates of shape (r, 1) and gives log-likelihoods of shape (r, patterns)."""

    def __init__(
        self, evaluate: Callable[[Array], Array], of_site: NDArray[np.int32], tree_length: float
    ) -> None:
        self._evaluate = evaluate
        self._origin = _LOWEST - math.log(tree_length or 1.0)
        self._too_wide: set[tuple[int, int]] = set()
        self._lock = threading.Lock()
        self.panels = Panels(self._origin, of_site, (len(of_site) // _MOST_SUMS).bit_length())

    def build(self, slot: int) -> None:
        """Add the widest panel around ``slot`` that is accurate."""
        with self._lock:
            width = _WIDEST
            while not self.panels.covers(slot):
                first = slot - slot % width
                coefficients = None if (first, width) in self._too_wide else self._fit(first, width)
                if coefficients is not None or width == 1:
                    self.panels.add(first, first + width, coefficients)
                else:
                    self._too_wide.add((first, width))
                width //= 2

    def _fit(self, first: int, width: int) -> Array | None:
        places = first + width * (np.concatenate([_NODES, _CHECKS]) + 1) / 2
        values = self._evaluate(np.exp(self._origin + SLOT_WIDTH * places)[:, None])
        if not np.isfinite(values).all():
            return None
        # Powers of x are ill-conditioned in general, but not when Chebyshev terms fall this fast.
        # einsum keeps these thin products away from a threaded BLAS.
        level = values[0].copy()
        values -= level
        terms = np.einsum("tn,np->tp", _TO_CHEBYSHEV, values[:N_TERMS])
        powers = np.einsum("tk,tp->kp", _TO_POWERS, terms)
        fitted = np.einsum("ck,kp->cp", np.vander(_CHECKS, N_TERMS, increasing=True), powers)
        if np.abs(fitted - values[N_TERMS:]).max() > _TOLERANCE:
            return None
        powers[0] += level
        return np.ascontiguousarray(powers.T)
