"""Plain rejection ABC under Jukes-Cantor, sharing no code with the package's samplers."""

from functools import cache
from itertools import combinations

import numpy as np

import phylocp_kit as cp

TREE = cp.Tree.from_newick("((a:0.3,b:0.2):0.2,(c:0.1,d:0.4):0.1);")
DATA = cp.Alignment.from_dict({"a": "AACGTA", "b": "AACTGC", "c": "A-CACG", "d": "AACCRT"})
COUNT_PRIOR = np.array([0.5, 0.2, 0.3])
SHAPE, SCALE, WINDOWS = 1.5, 1.0, 3
TOLERANCES = {"windowed": 0.21, "mismatch": 11.0}
NAMES = ("P(0)", "P(1)", "P(2)", "site", "rate 0", "rate 1", "rate 2", "sites given 2", "middle")


def problem():
    return cp.Problem(
        DATA, TREE, prior=cp.Prior(dict(enumerate(COUNT_PRIOR)), cp.Gamma(SHAPE, SCALE))
    )


def windowed(codes, known, windows):
    """Shape (..., windows): the share of the pairs of known cells that differ."""
    pairs = list(combinations(range(codes.shape[-2]), 2))
    counted = sum((known[i] & known[j]).astype(int) for i, j in pairs)
    differ = sum((codes[..., i, :] != codes[..., j, :]) * 1 * known[i] * known[j] for i, j in pairs)
    parts = np.array_split(np.arange(codes.shape[-1]), windows)
    return np.stack([differ[..., part].sum(-1) / counted[part].sum() for part in parts], -1)


def distance(name, codes, observed, n_states=4, windows=WINDOWS):
    known = observed < n_states
    if name == "mismatch":
        return ((codes != observed) & known).sum(axis=(-2, -1))
    difference = windowed(codes, known, windows) - windowed(observed, known, windows)
    return np.sqrt((difference**2).mean(axis=-1))


def _accepted(name, k, size, rng):
    m = DATA.n_sites
    changes = np.sort(rng.random((size, m - 1)).argsort(axis=1)[:, :k] + 1, axis=1)
    rates = rng.gamma(SHAPE, SCALE, (size, k + 1))
    by_site = np.take_along_axis(rates, (np.arange(m) >= changes[:, :, None]).sum(axis=1), 1)
    states = [rng.integers(4, size=(size, m), dtype=np.uint8)]
    for parent, length in zip(TREE.parents[1:], TREE.lengths[1:], strict=True):
        kept = rng.random((size, m)) < np.exp(-4 / 3 * length * by_site)
        states.append(
            np.where(kept, states[parent], rng.integers(4, size=(size, m), dtype=np.uint8))
        )
    codes = np.stack([states[tip] for tip in TREE.tips], axis=1)
    near = distance(name, codes, DATA.codes) <= TOLERANCES[name]
    return changes[near], rates[near]


def features(probabilities, draws):
    """The statistics of `NAMES`, from P(k) and each k's change-points and rates."""
    (_, none), (site, one), (sites, two) = draws
    given = (site, np.log(none), *np.log(one).T, sites, np.log(two[:, 1]))
    return np.array([*probabilities, *map(np.mean, given)])


@cache
def reference(name, batches=30, size=6000):
    """The statistics in each batch, and each batch's chance of acceptance given k."""
    rng, rows, chances = np.random.default_rng(1), [], []
    for _ in range(batches):
        draws = [_accepted(name, k, size, rng) for k in range(3)]
        chances.append(np.array([len(rates) for _, rates in draws]) / size)
        rows.append(features(COUNT_PRIOR * chances[-1] / (COUNT_PRIOR @ chances[-1]), draws))
    return np.array(rows), np.array(chances)


def errors_apart(rows, others):
    """How many standard errors lie between the means of two sets of replicates."""
    variance = sum(np.var(each, axis=0, ddof=1) / len(each) for each in (rows, others))
    return np.abs(np.mean(rows, axis=0) - np.mean(others, axis=0)) / np.sqrt(variance)
