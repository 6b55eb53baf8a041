import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

def reversible_matrix(exchangeabilities: _Array, frequencies: _Array) -> _Array: ...

class RateMatrices:
    def __init__(self, base: _Array, frequencies: _Array, slope: _Array | None = None) -> None: ...
