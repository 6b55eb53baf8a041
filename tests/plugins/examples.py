"""Small plugins for tests: models of every size, and a plain kernel, sampler and top."""

import attrs
import numpy as np

import phylocp_kit as cp


def with_diagonal(rates):
    return rates - np.diag(rates.sum(axis=1))


@attrs.frozen
class Plain(cp.SubstitutionModel):
    """Jukes and Cantor's model, with nothing but a rate matrix at some scale."""

    def rate_matrix(self):
        return with_diagonal(np.full((4, 4), 7.0))


@attrs.frozen
class Cycle(cp.SubstitutionModel):
    """Not reversible: each state turns mostly into the next, each at its own speed."""

    n_states: int = 4
    back: float = 0.2

    def rate_matrix(self):
        speeds = np.diag(np.linspace(1, 2, self.n_states))
        return with_diagonal(np.roll(speeds, 1, axis=1) + self.back / self.n_states)


@attrs.frozen
class Metropolis(cp.Kernel):
    """A log-normal step in the parameters, then a step of one site in the change-points."""

    def move(self, particles, target, rng):
        factors = np.exp(rng.normal(0, 0.5, particles.parameters.shape))
        proposed = cp.Particles(particles.changes, particles.parameters * factors)
        particles = self.accept(particles, proposed, self.jacobian(factors), target, rng)
        proposed = cp.Particles(self.shifted(particles, target, rng), particles.parameters)
        return self.accept(particles, proposed, 0.0, target, rng)

    def jacobian(self, factors):
        return np.log(factors).sum(axis=(1, 2))

    def shifted(self, particles, target, rng):
        return particles.changes + rng.integers(-1, 2, particles.changes.shape)

    def accept(self, old, new, log_ratio, target, rng):
        log_ratio = log_ratio + target.log_density(new) - target.log_density(old)
        taken = -rng.standard_exponential(len(old)) < log_ratio
        return cp.Particles(
            np.where(taken[:, None], new.changes, old.changes),
            np.where(taken[:, None, None], new.parameters, old.parameters),
        )


@attrs.frozen
class Importance(cp.Sampler):
    """Draws from the prior, resampled by their likelihood."""

    size: int = 5_000

    def count_log_prior(self, problem):
        return problem.count_log_prior

    def sample(self, problem, *, seed=None, workers=None, progress=None):
        rng = np.random.default_rng(seed)
        pools, logs = [], []
        for k, log_prior in enumerate(self.count_log_prior(problem)):
            pool = cp.Particles.from_prior(problem, k, self.size, rng)
            whole, flat = (cp.Target(problem, t).log_density(pool) for t in (1.0, 0.0))
            pools.append(pool)
            logs.append(log_prior + whole - flat)
        weights = np.exp(np.concatenate(logs) - np.max(logs))
        chosen = rng.choice(len(weights), 2_000, p=weights / weights.sum())
        places = [divmod(index, self.size) for index in chosen.tolist()]
        return cp.Posterior.from_draws(
            problem,
            [pools[k].changes[i] for k, i in places],
            [pools[k].parameters[i] for k, i in places],
            sampler=self,
            seed=seed,
        )


@attrs.frozen
class AllAlike(cp.TopApproximation):
    """The root's children all have one state."""

    def removed_branches(self, tree):
        return tree.parents == 0

    def boundary_law(self, tree, boundary, model, rate):
        law = model.equilibrium_frequencies()
        return law, np.repeat(np.eye(len(law))[:, None], len(boundary), axis=1)
