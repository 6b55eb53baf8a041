import numpy as np
from numpy.typing import NDArray

from phylocp_kit.kernels.compiled import CompiledKernel, CompiledTarget, Segments

class Population:
    def __init__(self, target: CompiledTarget, size: int, k: int) -> None: ...
    def run(
        self,
        start: Segments,
        first: int,
        temperatures: NDArray[np.float64],
        kernel: CompiledKernel,
        rng: np.random.Generator,
        unevenness: NDArray[np.float64] | None = None,
    ) -> float: ...
    def pick(self, to: Segments, first: int, count: int, rng: np.random.Generator) -> None: ...
