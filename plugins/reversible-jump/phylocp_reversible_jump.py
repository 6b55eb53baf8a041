"""Green's (1995) reversible-jump MCMC, as a plugin for phylocp-kit.

A state is a list of segments. Each move replaces one or two neighbours, so only those are scored.
Parameters are kept as logarithms, and densities are on that scale.
"""

import math
import secrets
from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import NDArray

import phylocp_kit as cp

_POSITIVE = [attrs.validators.gt(0), attrs.validators.lt(math.inf)]
_WHOLE = attrs.validators.instance_of(int)


@attrs.define
class Segment:
    """The sites ``start:end``, and the logarithms of their parameters."""

    start: int
    end: int
    logs: NDArray[np.float64]
    log_density: float = math.nan
    """The prior of `logs` times the likelihood of the sites; set by `score`."""

    @property
    def length(self) -> int:
        return self.end - self.start


@attrs.define
class Proposal:
    """Put ``new`` in the place of ``state[place]``."""

    place: slice
    new: list[Segment]
    log_ratio: float = 0.0
    """The part of the acceptance ratio that is not in the segments' densities."""


def score(problem: cp.Problem, segments: Iterable[Segment]) -> None:
    """Set each segment's density. One call for many segments costs little more than for one."""
    if batch := list(segments):
        logs = np.array([segment.logs for segment in batch])
        values = np.exp(logs)
        starts, ends = [s.start for s in batch], [s.end for s in batch]
        densities = problem.prior.log_density(values) + logs.sum(axis=1)
        densities += problem.segment_log_likelihood(starts, ends, values)
        for segment, density in zip(batch, densities.tolist(), strict=True):
            segment.log_density = density


@attrs.frozen
class ReversibleJump(cp.Sampler):
    """Reversible-jump MCMC: split a segment, merge two, move a change-point or a parameter.

    Parameters
    ----------
    iterations
        The draws kept from each chain.
    burn_in
        The iterations dropped before those.
    chains
        They advance together on one thread, and share each call to the likelihood.
    split
        The standard deviation of the log ratio between the two halves of a split segment.
    step
        That of a step in a log parameter, for a segment of one site. It shrinks with the square
        root of the length.
    """

    iterations: int = attrs.field(default=5_000, validator=[_WHOLE, attrs.validators.gt(0)])
    burn_in: int = attrs.field(default=1_000, validator=[_WHOLE, attrs.validators.ge(0)])
    chains: int = attrs.field(default=8, validator=[_WHOLE, attrs.validators.gt(0)])
    split: float = attrs.field(default=0.8, validator=_POSITIVE)
    step: float = attrs.field(default=2.5, validator=_POSITIVE)

    def sample(
        self,
        problem: cp.Problem,
        *,
        seed: int | None = None,
        workers: int | None = None,
        progress: cp.Progress | None = None,
    ) -> cp.Posterior:
        if (np.diff(np.flatnonzero(np.isfinite(problem.count_log_prior))) > 1).any():
            raise cp.InputError("reversible jump changes k by one, so its prior may have no gaps")
        seed = secrets.randbelow(2**31) if seed is None else seed
        rng = np.random.default_rng(seed)
        states = [_from_prior(problem, rng) for _ in range(self.chains)]
        kept: list[list[tuple[list[Segment], bool]]] = [[] for _ in states]
        total = self.burn_in + self.iterations
        for iteration in range(total):
            proposals = [self._propose(problem, state, rng) for state in states]
            score(problem, (segment for p in proposals if p for segment in p.new))
            for state, proposal, chain in zip(states, proposals, kept, strict=True):
                moved = proposal is not None and _accept(state, proposal, rng)
                if iteration >= self.burn_in:
                    chain.append((state.copy(), moved))
            if progress and (iteration % 200 == 0 or iteration == total - 1):
                progress("reversible jump", iteration + 1, total)
        draws = [draw for chain in kept for draw in chain]
        return cp.Posterior.from_draws(
            problem,
            [[segment.start for segment in state[1:]] for state, _ in draws],
            [np.exp([segment.logs for segment in state]) for state, _ in draws],
            sampler=self,
            seed=seed,
            chains=self.chains,
            accepted=[moved for _, moved in draws],
        )

    def _propose(
        self, problem: cp.Problem, state: list[Segment], rng: np.random.Generator
    ) -> Proposal | None:
        """Each move has a fixed chance. One that cannot be made is ``None``: a rejection."""
        move = int(4 * rng.random())
        if move == 0:
            return self._rescale(state, rng)
        if move == 1:
            return self._split(problem, state, rng)
        if len(state) == 1:
            return None
        i = int((len(state) - 1) * rng.random())
        return self._merge(problem, state, i) if move == 2 else _shift(state, i, rng)

    def _rescale(self, state: list[Segment], rng: np.random.Generator) -> Proposal:
        i = int(len(state) * rng.random())
        old = state[i]
        logs = rng.normal(old.logs, self.step / math.sqrt(old.length))
        return Proposal(slice(i, i + 1), [Segment(old.start, old.end, logs)])

    def _split(
        self, problem: cp.Problem, state: list[Segment], rng: np.random.Generator
    ) -> Proposal | None:
        site = 1 + int((problem.n_sites - 1) * rng.random())
        if len(state) == len(problem.count_log_prior):
            return None
        i, old = next((i, segment) for i, segment in enumerate(state) if site < segment.end)
        if site == old.start:
            return None
        # The mean over sites of each log parameter is kept, and the Jacobian is 1.
        gap = self.split * rng.standard_normal(len(old.logs))
        share = (site - old.start) / old.length
        left = Segment(old.start, site, old.logs - (1 - share) * gap)
        right = Segment(site, old.end, old.logs + share * gap)
        return Proposal(
            slice(i, i + 1), [left, right], self._log_odds(problem, len(state) - 1, gap)
        )

    def _merge(self, problem: cp.Problem, state: list[Segment], i: int) -> Proposal:
        left, right = state[i : i + 2]
        gap = right.logs - left.logs
        share = left.length / (left.length + right.length)
        merged = Segment(left.start, right.end, left.logs + (1 - share) * gap)
        return Proposal(slice(i, i + 2), [merged], -self._log_odds(problem, len(state) - 2, gap))

    def _log_odds(self, problem: cp.Problem, k: int, gap: NDArray[np.float64]) -> float:
        """The prior and proposal ratios of a split from k changes to k + 1."""
        places, log_prior = problem.n_sites - 1, problem.count_log_prior
        prior = log_prior[k + 1] - log_prior[k] + math.log((k + 1) / (places - k))
        log_normal = -0.5 * (
            gap @ gap / self.split**2 + len(gap) * math.log(math.tau * self.split**2)
        )
        forward, backward = log_normal - math.log(places), -math.log(k + 1)
        return float(prior + backward - forward)


def _shift(state: list[Segment], i: int, rng: np.random.Generator) -> Proposal | None:
    """A symmetric step, of any order of magnitude up to the length of the two segments."""
    left, right = state[i : i + 2]
    size = int((right.end - left.start) ** rng.random())
    site = right.start + (size if rng.random() < 0.5 else -size)
    if not left.start < site < right.end:
        return None
    new = [Segment(left.start, site, left.logs), Segment(site, right.end, right.logs)]
    return Proposal(slice(i, i + 2), new)


def _from_prior(problem: cp.Problem, rng: np.random.Generator) -> list[Segment]:
    k = int(rng.choice(len(problem.count_log_prior), p=np.exp(problem.count_log_prior)))
    drawn = cp.Particles.from_prior(problem, k, 1, rng)
    bounds = [0, *drawn.changes[0].tolist(), problem.n_sites]
    state = list(map(Segment, bounds, bounds[1:], np.log(drawn.parameters[0])))
    score(problem, state)
    return state


def _accept(state: list[Segment], proposal: Proposal, rng: np.random.Generator) -> bool:
    new = sum(segment.log_density for segment in proposal.new)
    old = sum(segment.log_density for segment in state[proposal.place])
    accepted = -rng.standard_exponential() < new - old + proposal.log_ratio
    if accepted:
        state[proposal.place] = proposal.new
    return accepted
