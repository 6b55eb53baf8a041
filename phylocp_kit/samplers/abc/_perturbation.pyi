import numpy as np
from numpy.typing import NDArray

from phylocp_kit.kernels.compiled import CompiledTarget, Segments
from phylocp_kit.samplers.abc._distance import Distance

_Array = NDArray[np.float64]

def perturb(particles: Segments, steps: _Array, window: int, rng: np.random.Generator) -> None: ...
def log_mixture_density(
    parents: Segments, log_weights: _Array, particles: Segments, steps: _Array, window: int
) -> _Array: ...
def distances(
    particles: Segments, target: CompiledTarget, distance: Distance, rng: np.random.Generator
) -> _Array: ...
