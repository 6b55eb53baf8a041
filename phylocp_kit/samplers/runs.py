"""Runs of an evidence estimator, and computing them ahead of a chain that will need them."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, Future
from typing import Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from phylocp_kit._parallel import Resident
from phylocp_kit._random import stream

Array = NDArray[np.float64]
Integers = NDArray[np.int64]


@attrs.frozen(eq=False)
class Runs:
    """Independent runs for one k, with the same number of particles kept from each."""

    log_evidence: Array
    """Shape (runs,); minus infinity for a run whose particles all died."""
    changes: Integers
    """Shape (runs x kept, k)."""
    parameters: Array
    """Shape (runs x kept, k + 1, d)."""

    @classmethod
    def joined(cls, parts: Sequence["Runs"]) -> "Runs":
        """All of the runs, in order."""
        return cls(
            np.concatenate([part.log_evidence for part in parts]),
            np.concatenate([part.changes for part in parts]),
            np.concatenate([part.parameters for part in parts]),
        )

    def resample(self, size: int, rng: np.random.Generator) -> tuple[Integers, Array]:
        """Equally weighted draws: a run's particles count in proportion to its evidence."""
        weights = np.exp(self.log_evidence - self.log_evidence.max())
        totals = np.cumsum(np.repeat(weights, len(self.changes) // len(weights)))
        marks = (np.arange(size) + rng.random()) / size * totals[-1]
        chosen = rng.permutation(np.searchsorted(totals[:-1], marks, side="right"))
        return self.changes[chosen], self.parameters[chosen]


class EvidenceEstimator(Protocol):
    """What PMMH is composed with. It pickles, and threads may share it."""

    def block_size(self, k: int) -> int:
        """How many runs make one task. It may not depend on timing or on the workers."""

    def runs(self, k: int, rng: np.random.Generator, count: int, /) -> Runs:
        """Runs with an unbiased estimate of p(x | k) and one particle each."""

    def details(self, counts: list[int]) -> dict[str, object]:
        """JSON values that say what was chosen for these k."""


def _block(estimator: Resident[EvidenceEstimator], size: int, seed: int, *task: int) -> Runs:
    _, k, _ = task
    return estimator.value.runs(k, stream(seed, *task), size)


class RunSupply:
    """The runs that one chain uses, in order for each k.

    A run depends on k alone, not on the chain's state. Block b at k is seeded from
    (seed, chain, k, b), so blocks can be computed ahead on any number of workers, and a resumed
    chain can skip to the runs that it has not used.
    """

    def __init__(
        self,
        estimator: Resident[EvidenceEstimator],
        executor: Executor,
        workers: int,
        seed: int,
        chain: int,
        used: Mapping[int, int],
    ) -> None:
        self._estimator, self._executor, self._seed, self._chain = estimator, executor, seed, chain
        self._most_ahead = 0 if workers == 1 else workers
        self._used = defaultdict(int, used)
        self._queues: defaultdict[int, deque[Future[Runs]]] = defaultdict(deque)
        self._current: dict[int, Runs] = {}

    def take(self, k: int) -> tuple[float, Integers, Array]:
        """The next run at k: its log evidence, and its particle."""
        runs = self._current.get(k)
        if runs is None or self._used[k] % len(runs.log_evidence) == 0:
            runs = self._current[k] = self._next_block(k)
        i = self._used[k] % len(runs.log_evidence)
        self._used[k] += 1
        return runs.log_evidence[i], runs.changes[i], runs.parameters[i]

    def _next_block(self, k: int) -> Runs:
        size, queue = self._estimator.value.block_size(k), self._queues[k]
        block = self._used[k] // size
        ahead = min(self._most_ahead, block + 1)  # a k that is seldom proposed wastes little
        for number in range(block + len(queue), block + ahead + 1):
            task = (self._estimator, size, self._seed, self._chain, k, number)
            queue.append(self._executor.submit(_block, *task))
        return queue.popleft().result()

    def close(self) -> None:
        """Give up the blocks that were not needed."""
        for queue in self._queues.values():
            for future in queue:
                future.cancel()
