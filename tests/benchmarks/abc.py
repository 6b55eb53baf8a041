"""`ABCSMC` beside pyABC: simulations a second on one core, with everything around them counted.

Run as ``python -m tests.benchmarks.abc [PARTICLES]``, with ``PHYLOCP_PYABC_PYTHON`` naming the
Python of an environment that has pyABC. Both get the same data, priors, summary, tolerances and
population size, and must give the same answer before any speed is shown.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import phylocp_kit as cp
from phylocp_kit.workflows.paper import TREE

TOLERANCES = [0.2, 0.13, 0.09, 0.07]
SHAPE, SCALE, WINDOWS = 2.0, 0.4, 10
ALLOWED = 4  # standard errors


def ours(problem, particles):
    sampler = cp.ABCSMC(particles, tolerances=TOLERANCES, windows=WINDOWS, simulations=10**8)
    start = time.process_time()
    posterior = sampler.sample(problem, seed=1, workers=1)
    seconds = time.process_time() - start
    draws, found = posterior.draws(1), posterior.diagnostics()
    return {
        "seconds": seconds,
        "simulations": posterior.info["sampler"]["simulations"],
        "probability": posterior.change_count_probabilities[1],
        "ess": found.ess,
        "ess_given_one": found.ess_by_count[1],
        "moments": [[each.mean(), each.std()] for each in (draws.changes, *draws.rate.T)],
    }


def theirs(python, problem, particles):
    job = {
        "parents": problem.tree.parents.tolist(),
        "lengths": np.nan_to_num(problem.tree.lengths).tolist(),
        "tips": problem.tree.tips.tolist(),
        "codes": problem.alignment.codes.tolist(),
        "shape": SHAPE,
        "scale": SCALE,
        "windows": WINDOWS,
        "tolerances": TOLERANCES,
        "particles": particles,
        "seed": 1,
    }
    command = [python, "-I", str(Path(__file__).with_name("abc_peer.py"))]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    said = subprocess.check_output(command, input=json.dumps(job), text=True, env=environment)
    return json.loads(said.splitlines()[-1])


def estimates(result):
    """P(k=1), and the means of the change-point and the rates: shape (4, 2), with their errors."""
    p = result["probability"]
    given_one = np.array(result["moments"]) / [1, np.sqrt(result["ess_given_one"])]
    return np.vstack([[p, np.sqrt(p * (1 - p) / result["ess"])], given_one])


def main(particles=2000):
    python = os.environ.get("PHYLOCP_PYABC_PYTHON")
    if not python or not Path(python).exists():
        print("Skipped: set PHYLOCP_PYABC_PYTHON to the Python of an environment with pyABC.")
        return
    tree = TREE.scaled(0.2)
    alignment = cp.simulate(tree, 200, changes=[120], rates=[0.5, 0.8], seed=1)
    problem = cp.Problem(alignment, tree, prior=cp.Prior(range(2), cp.Gamma(SHAPE, SCALE)))
    mine, peer = ours(problem, particles), theirs(python, problem, particles)
    one, other = estimates(mine), estimates(peer)
    apart = np.abs(one[:, 0] - other[:, 0]) / np.hypot(one[:, 1], other[:, 1])
    if apart.max() > ALLOWED:
        sys.exit(f"The answers differ by {apart.max():.1f} standard errors:\n{one}\n{other}")

    print(f"8 x 200, {particles:,} particles; the answers are within {apart.max():.1f} errors.\n")
    print("| Sampler | P(k=1) | Change | Rates | Simulations | CPU seconds | A second | Ratio |")
    print("|---|---|---|---|---|---|---|---|")
    slowest = peer["simulations"] / peer["seconds"]
    for name, result in (("ABCSMC", mine), (f"pyABC {peer['version']}", peer)):
        p, site, left, right = estimates(result)[:, 0]
        speed = result["simulations"] / result["seconds"]
        print(
            f"| {name} | {p:.2f} | {site:.0f} | {left:.2f}, {right:.2f} | "
            f"{result['simulations']:,} | {result['seconds']:.1f} | {speed:,.0f} | "
            f"{speed / slowest:.1f} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
