from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from phylocp_kit.problem import Problem

_Array = NDArray[np.float64]

class Segments:
    n_particles: int
    n_segments: int
    dimension: int
    def __init__(self, n_particles: int, n_segments: int, dimension: int) -> None: ...
    def _within_prior(self) -> bool: ...
    def _to_arrays(self) -> tuple[NDArray[np.int64], _Array]: ...
    def _from_arrays(
        self, changes: NDArray[np.int64], parameters: _Array, n_sites: int
    ) -> None: ...

class CompiledTarget:
    n_sites: int
    dimension: int
    temperature: float
    def __init__(
        self,
        problem: Problem,
        priors: Sequence[tuple[str, float, float]],
        find_scales: Callable[[Problem], tuple[_Array, _Array]],
        temperature: float,
    ) -> None: ...
    def _log_density(self, segments: Segments) -> _Array: ...
    def _draw_prior(self, segments: Segments, rng: np.random.Generator) -> None: ...

class CompiledKernel: ...

def _move(
    kernel: CompiledKernel, particles: Segments, target: CompiledTarget, rng: np.random.Generator
) -> None: ...
