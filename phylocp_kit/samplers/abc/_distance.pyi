from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from phylocp_kit.likelihood.process import Process

class Distance:
    simulations: int
    def __init__(
        self,
        process: Process,
        observed: NDArray[np.uint8],
        windows: tuple[NDArray[np.int64], NDArray[np.float64]] | None = None,
        function: Callable[[NDArray[np.uint8]], float] | None = None,
    ) -> None: ...
    def to(self, states: NDArray[np.uint8]) -> float: ...
