"""The built-in kernels."""

import attrs

from phylocp_kit._checks import positive, whole
from phylocp_kit.kernels import _moves
from phylocp_kit.kernels.compiled import CompiledKernel
from phylocp_kit.kernels.native import NativeKernel


@attrs.frozen
class RandomWalk(NativeKernel):
    """The kernel of Persing et al.: one local step in everything, accepted or rejected whole.

    Parameters
    ----------
    step
        The standard deviation of the step in each log parameter.
    window
        The farthest that a change-point moves, in sites.
    """

    step: float = attrs.field(default=0.15, validator=positive)
    window: int = attrs.field(default=10, validator=whole(1, "sites"))

    def compiled(self) -> CompiledKernel:
        return _moves.Walk(self.step, self.window)


@attrs.frozen
class MixedMoves(NativeKernel):
    """Local steps that size themselves, and a jump of one change-point to anywhere.

    A sweep moves each segment's parameters, by a step that suits its length and the temperature,
    and shifts each change-point, by a distance on any scale. Local steps cannot cross between
    far-apart modes, so it also takes change-points out and puts them back anywhere.

    Parameters
    ----------
    sweeps
        How many sweeps make one move.
    """

    sweeps: int = attrs.field(default=1, validator=whole(1, "steps"))

    def compiled(self) -> CompiledKernel:
        return _moves.Mixed(self.sweeps)
