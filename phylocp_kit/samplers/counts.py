"""From the evidence for each number of changes to its posterior, and to a share of the draws."""

import numpy as np
from numpy.typing import NDArray

from phylocp_kit.errors import InputError

Array = NDArray[np.float64]

FEW_COUNTS = 32


def log_sum(logs: Array) -> float:
    """log(sum(exp(logs)))."""
    top = float(logs.max())
    return top + float(np.log(np.exp(logs - top).sum())) if top > -np.inf else top


def log_mean(logs: Array) -> float:
    """log(mean(exp(logs))): estimates of the evidence are unbiased before the log, not after."""
    return log_sum(logs) - float(np.log(len(logs)))


def count_posterior(
    log_prior: Array, log_evidence: dict[int, float]
) -> tuple[dict[int, float], float]:
    """P(k | x) for each k that has an evidence, and log p(x)."""
    joint = np.array([log_prior[k] + value for k, value in log_evidence.items()])
    total = log_sum(joint)
    if total == -np.inf:
        raise InputError("the data are impossible under this model and prior")
    return dict(zip(log_evidence, np.exp(joint - total).tolist(), strict=True)), total


def share_draws(probabilities: dict[int, float], total: int) -> dict[int, int]:
    """How many draws to make for each k: its share, but enough to describe an unlikely k too."""
    least = max(total // len(probabilities), 1) if len(probabilities) <= FEW_COUNTS else 0
    shares = {k: max(int(np.ceil(total * p - 0.01)), least) for k, p in probabilities.items()}
    return {k: share for k, share in shares.items() if share}
