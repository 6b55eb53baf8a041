"""Neal's (2003) slice sampling, as a compiled kernel for phylocp-kit."""

import math

import attrs

import phylocp_kit as cp
from phylocp_slice._slice import CompiledSlice

__all__ = ["Slice"]


@attrs.frozen
class Slice(cp.NativeKernel):
    """Slice sampling of each parameter and change-point in turn, with no step size to tune.

    Parameters
    ----------
    width
        The first bracket round a log parameter, in rough standard deviations of the target.
    max_steps
        The most widths that the bracket may grow to.
    """

    width: float = attrs.field(
        default=3.0, validator=[attrs.validators.gt(0), attrs.validators.lt(math.inf)]
    )
    max_steps: int = attrs.field(
        default=8,
        validator=[
            attrs.validators.instance_of(int),
            attrs.validators.gt(0),
            attrs.validators.le(1_000),
        ],
    )

    def compiled(self) -> CompiledSlice:
        return CompiledSlice(self.width, self.max_steps)
