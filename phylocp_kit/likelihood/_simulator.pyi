import numpy as np
from numpy.typing import NDArray

from phylocp_kit.likelihood.process import Process

class Simulator:
    def __init__(self, process: Process) -> None: ...
    def simulate(
        self, bounds: NDArray[np.int64], log_values: NDArray[np.float64], rng: np.random.Generator
    ) -> NDArray[np.uint8]: ...
