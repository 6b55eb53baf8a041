import numpy as np
from numpy.typing import NDArray

from phylocp_kit.likelihood.engine import Likelihood
from phylocp_kit.likelihood.table import Table

_Array = NDArray[np.float64]

N_TERMS: int
SLOT_WIDTH: float

class SegmentLikelihood:
    def __call__(
        self, starts: NDArray[np.int64], ends: NDArray[np.int64], log_values: _Array
    ) -> _Array: ...

class Direct(SegmentLikelihood):
    def __init__(self, likelihood: Likelihood) -> None: ...

class Tabulated(SegmentLikelihood):
    def __init__(self, likelihood: Likelihood, table: Table) -> None: ...

class Panels:
    def __init__(
        self, origin: float, pattern_of_site: NDArray[np.int32], group_bits: int
    ) -> None: ...
    def covers(self, slot: int) -> bool: ...
    def add(self, first: int, last: int, coefficients: _Array | None) -> None: ...
