from collections.abc import Callable

from phylocp_kit.kernels.compiled import CompiledKernel, CompiledTarget, Segments

class Walk(CompiledKernel):
    def __init__(self, step: float, window: int) -> None: ...

class Mixed(CompiledKernel):
    def __init__(self, sweeps: int) -> None: ...

class Callback(CompiledKernel):
    def __init__(self, function: Callable[[Segments, CompiledTarget], None]) -> None: ...
