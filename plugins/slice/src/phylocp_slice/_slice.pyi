from phylocp_kit.kernels.compiled import CompiledKernel

class CompiledSlice(CompiledKernel):
    def __init__(self, width: float, max_steps: int) -> None: ...
