"""What the example plugins cost and gain.

Usage: python -m tests.benchmarks.plugins [--quick] [--only model|samplers|top]

The rows on real data need PHYLOCP_TEST_DATA. The plugins need not be installed.
"""

import sys
import time
import warnings
from pathlib import Path

import attrs
import numpy as np
from scipy.optimize import minimize_scalar

import phylocp_kit as cp
from phylocp_kit.testing._common import every_column
from tests.benchmarks.harness import header, real_sets, row, run_parts
from tests.plugins.examples import Plain

PLUGINS = Path(__file__).parents[2] / "plugins"
EIGHT_TIPS = cp.Tree.from_newick(
    "(((a:1,b:1):1,(c:1,d:1):1):1,((e:1,f:1):1,(g:1,h:1):1):1);"
).scaled(0.2)


def problems():
    for name, alignment, tree in real_sets("the real alignment", "yeast_6x540"):
        yield name, cp.Problem(alignment, tree, prior=cp.Prior(range(3), cp.Gamma(1.0, 0.3)))
    changes, rates = [200, 300], [1.0, 0.65, 1.0]
    alignment = cp.simulate(EIGHT_TIPS, 500, changes=changes, rates=rates, seed=1)
    prior = cp.Prior(range(4), cp.Gamma(2.0, 0.5))
    yield "simulated, 8 x 500, two changes", cp.Problem(alignment, EIGHT_TIPS, prior=prior)


def timed(sampler, problem, seed):
    """On a new copy of the problem, so that building its table is counted."""
    start = time.perf_counter()
    posterior = sampler.sample(attrs.evolve(problem), seed=seed, workers=1)
    return time.perf_counter() - start, posterior


def model(quick):
    """The best of several runs, taken in turn, with one seed."""
    header("Sampler", "`JukesCantor` (s)", "Python model (s)", "Ratio")
    _, problem = next(problems())
    both = problem, attrs.evolve(problem, model=Plain())
    samplers = {
        "Exact": cp.Exact(),
        "SMC": cp.SMC(runs=8 if quick else None),
        "PMMH": cp.PMMH(iterations=200 if quick else 2_000),
        "PMMHABC": cp.PMMHABC(iterations=5 if quick else 50, burn_in=5, particles=32, steps=8),
        "ABCSMC": cp.ABCSMC(particles=200, simulations=5_000 if quick else 50_000),
    }
    for name, sampler in samplers.items():
        runs = [[timed(sampler, each, 1)[0] for each in both] for _ in range(2 if quick else 5)]
        built_in, python = np.min(runs, axis=0)
        row(name, f"{built_in:.3f}", f"{python:.3f}", f"{python / built_in:.2f}")


def samplers(quick):
    """The effective sample size is that of k; each of Exact's draws is independent."""
    from phylocp_reversible_jump import ReversibleJump

    header("Data", "Sampler", "Seconds", "ESS of k", "ESS a second", "Largest error in P(k)")
    scale = 1 if quick else 10
    for data, problem in problems():
        truth = cp.Exact().sample(problem, seed=0).change_count_probabilities
        for name, sampler in {
            "reversible jump (Python)": ReversibleJump(iterations=3_000 * scale),
            "PMMH": cp.PMMH(iterations=200 * scale),
            "Exact": cp.Exact(draws=10_000),
        }.items():
            results = []
            for seed in range(1 if quick else 3):
                seconds, posterior = timed(sampler, problem, seed)
                found = posterior.change_count_probabilities
                error = max(abs(found.get(k, 0) - truth[k]) for k in truth)
                size = sampler.draws if name == "Exact" else posterior.diagnostics().ess or 0
                results.append((seconds, size, size / seconds, error))
            seconds, size, speed, error = np.median(results, axis=0)
            row(data, name, f"{seconds:.3f}", f"{size:,.0f}", f"{speed:,.0f}", f"{error:.3f}")


def best_rate(alignment, tree, top, weights):
    problem = cp.Problem(alignment, tree, top=top)
    fit = minimize_scalar(
        lambda log_rate: -problem.site_log_likelihood(np.exp(log_rate)) @ weights,
        bounds=(-3, 3),
        options={"xatol": 1e-6},
    )
    return np.exp(fit.x), -fit.fun


def top(quick):
    """On the balanced tree each column is weighted by its chance, which stands for endless data."""
    from phylocp_common_ancestor import CommonAncestor

    header(
        "Data",
        "g",
        "Bias of the rate: equilibrium",
        "common ancestor",
        "Log-likelihood lost a site: equilibrium",
        "common ancestor",
    )
    columns = every_column(EIGHT_TIPS, cp.Alphabet.DNA)
    chances = np.exp(cp.Problem(columns, EIGHT_TIPS).site_log_likelihood(1.0))
    cases = [("8 tips, balanced", columns, EIGHT_TIPS, chances, (4, 8))]
    cuts = {"yeast_6x540": (4,), "primates_mtdna": (4, 8), "its_lichen": (8, 32)}
    for name, alignment, tree in real_sets("the real alignments", *cuts):
        equal = np.full(alignment.n_sites, 1 / alignment.n_sites)
        cases.append((name, alignment, tree, equal, cuts[name]))
    for name, alignment, tree, weights, depths in cases[: 1 if quick else None]:
        rate, log_likelihood = best_rate(alignment, tree, None, weights)
        for g in depths:
            tops = cp.EquilibriumCut(g), CommonAncestor(g)
            rates, logs = np.transpose([best_rate(alignment, tree, t, weights) for t in tops])
            biases = (f"{round(each / rate - 1, 3) + 0.0:+.1%}" for each in rates)
            losses = (f"{round(log_likelihood - each, 3) + 0.0:.3f}" for each in logs)
            row(name, str(g), *biases, *losses)


def main():
    sys.path += [str(PLUGINS / "common-ancestor"), str(PLUGINS / "reversible-jump")]
    warnings.simplefilter("ignore", cp.ResultWarning)
    warnings.simplefilter("ignore", cp.InputNote)
    run_parts(__doc__, model, samplers, top)


if __name__ == "__main__":
    main()
