"""pyABC's side of ``abc.py``. It runs in pyABC's own environment: JSON in, JSON out.

The simulator is written for speed: it knows that the model is Jukes-Cantor, and draws all of the
branches' random numbers at once. The history is kept in memory, without the summaries.
"""

import json
import logging
import sys
import time

import numpy as np
import pyabc

job = json.load(sys.stdin)
parents, lengths, tips = (np.array(job[name]) for name in ("parents", "lengths", "tips"))
observed = np.array(job["codes"], np.uint8)
n_taxa, n_sites = observed.shape
rng, simulations = np.random.default_rng(job["seed"]), 0
STATES = np.arange(4, dtype=np.uint8)[:, None, None]
lengths[0] = np.inf  # the root is drawn afresh


def summary(codes):
    counts = (codes == STATES).sum(axis=1)
    same = (counts * counts).reshape(4, job["windows"], -1).sum(axis=(0, 2))
    return {"windows": (n_taxa**2 - same * job["windows"] / n_sites) / (n_taxa * (n_taxa - 1))}


def simulate(rates, sizes):
    global simulations
    simulations += 1
    redrawn = -np.expm1(np.outer(lengths, rates) * (-4 / 3)).repeat(sizes, axis=1)
    uniforms = rng.random(redrawn.shape)
    # A redrawn state is a uniform shift of the parent's, and the same uniform gives the shift.
    states = (4 * np.minimum(uniforms / redrawn, 1)).astype(np.uint8)
    for node in range(1, len(parents)):
        states[node] += states[parents[node]]
    return summary(states[tips] & 3)


def no_change(values):
    return simulate([values["left"]], [n_sites])


def one_change(values):
    site = int(values["site"])
    return simulate([values["left"], values["right"]], [site, n_sites - site])


def distance(one, other):
    difference = one["windows"] - other["windows"]
    return np.sqrt(difference @ difference / len(difference))


def moments(values, weights):
    mean = weights @ values
    return [mean, np.sqrt(weights @ (values - mean) ** 2)]


logging.disable(logging.INFO)
np.random.seed(job["seed"])  # noqa: NPY002 (pyABC draws from the global generator)
rate = pyabc.RV("gamma", job["shape"], scale=job["scale"])
run = pyabc.ABCSMC(
    [no_change, one_change],
    [
        pyabc.Distribution(left=rate),
        pyabc.Distribution(left=rate, right=rate, site=pyabc.RV("uniform", 1, n_sites - 1)),
    ],
    distance,
    population_size=job["particles"],
    eps=pyabc.ListEpsilon(job["tolerances"]),
    sampler=pyabc.SingleCoreSampler(),
)
run.new("sqlite://", summary(observed))
run.history.stores_sum_stats = False
start = time.process_time()
history = run.run(max_nr_populations=len(job["tolerances"]))
seconds = time.process_time() - start

shares = history.get_model_probabilities(history.max_t)["p"]
frame, weights = history.get_distribution(1)
every = np.concatenate([shares[k] * history.get_distribution(k)[1] for k in shares.index])
columns = [np.floor(frame["site"]), frame["left"], frame["right"]]
result = {
    "version": pyabc.__version__,
    "seconds": seconds,
    "simulations": simulations,
    "probability": shares[1],
    "ess": 1 / (every @ every),
    "ess_given_one": 1 / (weights @ weights),
    "moments": [moments(column.to_numpy(), weights) for column in columns],
}
print(json.dumps(result))
