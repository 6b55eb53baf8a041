import pickle

import attrs
import numpy as np
import pytest

import phylocp_kit as cp
from tests.cases import FIVE, random_tree


def random_segments(m, size, rng):
    return np.sort(rng.integers(0, m + 1, (2, size)), axis=0)


def summed(sites, starts, ends):
    return np.array([row[a:b].sum() for row, a, b in zip(sites, starts, ends, strict=True)])


@pytest.mark.parametrize(("n_tips", "m"), [(6, 300), (500, 60), (5, 150_001)])
def test_the_table_is_within_1e_8_a_site(vector_level, n_tips, m):
    rng, tree = np.random.default_rng(1), random_tree(n_tips, seed=1)
    alignment = cp.simulate(tree, m, changes=[m // 2], rates=[0.1, 3], seed=1)
    problem = cp.Problem(alignment, tree, cp.HKY(5, (0.1, 0.2, 0.3, 0.4)))
    rates = np.exp(rng.uniform(-8, 5, 60))
    starts, ends = random_segments(m, 60, rng)
    ends[:20] = np.minimum(starts[:20] + np.arange(20), m)
    error = problem.segment_log_likelihood(starts, ends, rates) - summed(
        problem.site_log_likelihood(rates), starts, ends
    )
    assert (np.abs(error) <= 1e-8 * (ends - starts)).all()


def test_the_table_does_not_depend_on_the_order_of_questions():
    tree = random_tree(40, seed=2)
    problem = cp.Problem(cp.simulate(tree, 80, seed=2), tree)
    fresh, rates = pickle.loads(pickle.dumps(problem)), np.geomspace(1e-4, 100, 200)
    starts, ends = np.zeros(200), np.full(200, 80)
    np.testing.assert_array_equal(
        problem.segment_log_likelihood(starts, ends, rates),
        fresh.segment_log_likelihood(starts, ends, rates[::-1])[::-1],
    )


@attrs.frozen
class PythonKimura(cp.SubstitutionModel):
    kappa: float = 2.0

    def rate_matrix(self):
        k = self.kappa
        return np.array([[0, 1, k, 1], [1, 0, 1, k], [k, 1, 0, 1], [1, k, 1, 0]]) - (
            k + 2
        ) * np.eye(4)


@pytest.mark.parametrize("model", [cp.Kimura(), PythonKimura()])
def test_segments_with_kappa_varying_match_sites(model):
    rng, alignment = np.random.default_rng(3), cp.simulate(FIVE, 3000, rates=0.3, seed=3)
    prior = cp.Prior(range(2), cp.Gamma(1, 1), kappa=cp.Gamma(2, 2))
    problem = cp.Problem(alignment, FIVE, model, prior, gamma_shape=0.8)
    values, (starts, ends) = rng.gamma(2, 1, (70, 2)), random_segments(3000, 70, rng)
    sites = [
        cp.Problem(alignment, FIVE, cp.Kimura(kappa), gamma_shape=0.8).site_log_likelihood(rate)
        for rate, kappa in values
    ]
    found = problem.segment_log_likelihood(starts, ends, values)
    np.testing.assert_allclose(found, summed(sites, starts, ends), rtol=1e-11)
    np.testing.assert_allclose(
        problem.site_log_likelihood(values[:, 0], kappa=values[:, 1]), sites, rtol=1e-11
    )
