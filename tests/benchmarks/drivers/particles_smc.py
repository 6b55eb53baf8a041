"""The SMC sampler for one change under JC, in `particles`. It runs in that library's environment.

It reads the problem as a line of JSON, and then answers each further line with one of its own.
"""

import itertools
import json
import sys
import time

import numpy as np
import particles
from particles import smc_samplers

THETA = np.dtype([("rates", float, 2), ("change", np.int64)])


def distinct_patterns(tips):
    """Under JC, columns that differ only by a renaming of the bases are the same pattern."""
    orders = [list(order) for order in itertools.permutations(range(4))]
    digits = 16 ** np.arange(len(tips))
    keys = np.min([digits @ (tips[:, :, order] @ [1, 2, 4, 8]) for order in orders], axis=0)
    _, first, of_site = np.unique(keys, return_index=True, return_inverse=True)
    return tips[:, first].transpose(0, 2, 1).astype(float, order="C"), of_site


class Pruning:
    """Felsenstein's pruning, for all rates and patterns at once."""

    def __init__(self, parents, lengths, tips):
        self.parents, self.decays, self.tips = parents, -4 / 3 * np.array(lengths), tips

    def __call__(self, rates):
        kept = np.exp(np.outer(self.decays, rates))[:, :, None, None]
        matrices = 0.25 + kept * (np.eye(4) - 0.25)
        partials = {}
        for node in range(len(self.parents) - 1, 0, -1):
            if node in self.tips:
                message = matrices[node].reshape(-1, 4) @ self.tips[node]
                message = message.reshape(len(rates), 4, -1)
            else:
                message = matrices[node] @ partials.pop(node)
            if self.parents[node] in partials:
                message *= partials[self.parents[node]]
            partials[self.parents[node]] = message
        return np.full(4, 0.25) @ partials[0]


class Expansion:
    """The likelihood multiplied out as a sum of exponentials in the rate: one matrix product.

    The terms grow exponentially with the taxa, so this suits only a tree as small as the paper's.
    """

    def __init__(self, parents, lengths, tips):
        terms = {node: [(0.0, tip)] for node, tip in tips.items()}
        for node in range(len(parents) - 1, 0, -1):
            message = []
            for length, values in terms.pop(node):
                mean = values.mean(axis=0, keepdims=True)
                message += [(length, mean), (length + lengths[node], values - mean)]
            pairs = itertools.product(terms.get(parents[node], [(0.0, 1.0)]), message)
            terms[parents[node]] = [(s + t, x * y) for (s, x), (t, y) in pairs]
        weights = np.array([values.mean(axis=0) for _, values in terms[0]])
        used = weights.any(axis=1)
        self.weights = weights[used]
        self.decays = -4 / 3 * np.array([length for length, _ in terms[0]])[used]

    def __call__(self, rates):
        # The terms cancel to rounding error at rates near 0, where the posterior has no mass.
        return np.maximum(np.exp(np.outer(rates, self.decays)) @ self.weights, 1e-300)


class Prior:
    """Exponential rates and a uniform change-point, without the overhead of scipy.stats."""

    def __init__(self, n_sites, scale):
        self.n_sites, self.scale, self.rng = n_sites, scale, np.random.default_rng(1)

    def rvs(self, size):
        theta = np.empty(size, THETA)
        theta["rates"] = self.rng.exponential(self.scale, (size, 2))
        theta["change"] = self.rng.integers(1, self.n_sites, size)
        return theta

    def logpdf(self, theta):
        return theta["rates"].sum(axis=1) / -self.scale  # up to a constant, which cancels


class OneChange(smc_samplers.StaticModel):
    def __init__(self, likelihood, of_site, prior):
        super().__init__(prior=prior)
        self.likelihood = likelihood
        before = np.cumsum(np.eye(of_site.max() + 1)[of_site], axis=0)
        before = np.vstack([0 * before[0], before])
        self.counts = np.stack([before, before[-1] - before], axis=1)

    def loglik(self, theta):
        logs = np.log(self.likelihood(theta["rates"].ravel())).reshape(len(theta), -1)
        return np.einsum("ij,ij->i", logs, self.counts[theta["change"]].reshape(logs.shape))


class RandomWalk(smc_samplers.ArrayMetropolis):
    """A log-normal step in both rates, and a uniform one in a window that the ends cut off."""

    def __init__(self, step, window, n_sites, rng):
        self.step_size, self.rng, sites = step, rng, np.arange(n_sites)
        self.lowest = np.maximum(sites - window, 1)
        self.widths = np.minimum(sites + window, n_sites - 1) - self.lowest + 1

    def proposal(self, x, xprop):
        old, steps = x.theta["change"], self.rng.normal(0, self.step_size, (x.N, 2))
        forth = self.widths[old]
        new = self.lowest[old] + (self.rng.random(x.N) * forth).astype(np.int64)
        xprop.theta["rates"], xprop.theta["change"] = x.theta["rates"] * np.exp(steps), new
        return steps.sum(axis=1) + np.log(forth / self.widths[new])


class Tempering(smc_samplers.Tempering):
    def update_path_sampling_est(self, x, delta):
        """Leave out this second estimate of the evidence, which is costly."""


def run(model, problem):
    kernel = RandomWalk(problem["step"], problem["window"], model.prior.n_sites, model.prior.rng)
    move = smc_samplers.AdaptiveMCMCSequence(kernel, len_chain=2)  # one step, with no adapting
    tempering = Tempering(model, wastefree=False, move=move, exponents=problem["temperatures"])
    smc = particles.SMC(
        tempering, N=problem["particles"], resampling="systematic", ESSrmin=2, collect="off"
    )
    smc.run()
    return smc.logLt


def serve():
    np.random.seed(1)  # noqa: NPY002 (particles draws from the global generator)
    problem = json.loads(input())
    vectors, of_site = distinct_patterns(np.array(problem["allowed"], int))
    tree = problem["parents"], problem["lengths"], dict(zip(problem["tips"], vectors, strict=True))
    prior = Prior(len(of_site), problem["scale"])
    models = {
        kind.__name__: OneChange(kind(*tree), of_site, prior) for kind in (Pruning, Expansion)
    }
    for request in map(json.loads, sys.stdin):
        model, start = models[request["likelihood"]], time.process_time()
        if "runs" in request:
            values = [run(model, problem) for _ in range(request["runs"])]
        else:
            theta = list(zip(request["rates"], request["changes"], strict=True))
            values = model.loglik(np.array(theta, THETA)).tolist()
        print(json.dumps([time.process_time() - start, values]), flush=True)


if __name__ == "__main__":
    serve()
