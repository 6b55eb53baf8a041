import contextlib
import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import phylocp_kit as cp
from tests.cases import DOZEN, FIVE, dozen


def test_a_used_problem_pickles_without_its_caches():
    problem, _ = dozen()
    before = cp.SMC().log_evidence(problem, 1, seed=1)
    copy = pickle.loads(pickle.dumps(problem))
    assert copy == problem
    assert cp.SMC().log_evidence(copy, 1, seed=1) == before


def test_shapes():
    problem = cp.Problem(DOZEN, FIVE)
    assert problem.site_log_likelihood([0.5, 1.0]).shape == (2, 12)
    assert problem.site_log_likelihood(0.5).shape == (12,)
    assert problem.site_log_likelihood([]).shape == (0, 12)
    assert problem.segment_log_likelihood([[0, 3]], [[3, 12]], [[1, 2]]).shape == (1, 2)


@attrs.frozen
class Given(cp.SubstitutionModel):
    matrix: tuple

    def rate_matrix(self):
        return np.array(self.matrix)


PROTEIN = cp.Alignment.from_dict(dict.fromkeys("abcde", "MKLFEQ"))
WITH_OMEGA = cp.Prior(range(2), cp.Gamma(1, 1), omega=cp.Gamma(1, 1))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"alignment": PROTEIN}, "protein sequences, and JukesCantor is a DNA model"),
        ({"tree": cp.Tree.from_newick("((a,b),(c,(d,e)));")}, "length"),
        ({"model": cp.Kimura}, "not the class Kimura"),
        ({"model": cp.Kimura(), "prior": WITH_OMEGA}, "What can vary: rate, kappa"),
        ({"model": Given(np.ones((4, 4)))}, "must sum to zero"),
        ({"model": Given(np.zeros((4, 4)))}, "cannot reach"),
        ({"model": Given(np.zeros((4, 3)))}, "square"),
        ({"model": Given(np.ones((3, 3)) - 3 * np.eye(3))}, "must define `alphabet`"),
        ({"model": Given(np.full((4, 4), np.nan))}, "NaN"),
        ({"prior": range(3)}, "instance of Prior"),
        ({"top": 4}, "instance of TopApproximation"),
        ({"gamma_shape": np.nan}, "gamma_shape"),
    ],
)
def test_bad_problems_are_refused(options, cause):
    with pytest.raises(cp.InputError, match=cause):
        cp.Problem(**{"alignment": DOZEN, "tree": FIVE, **options})


shapes = arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3)
wild = st.floats() | st.sampled_from([0.0, 1.0, 5.0, 12.0, 13.0, 1e-310, 1e308])


@given(st.booleans(), shapes, st.data())
def test_any_numbers_give_a_likelihood_or_an_input_error(vary_kappa, shape, data):
    problem, _ = dozen(vary_kappa)
    starts, ends, rates = (data.draw(arrays.arrays(float, shape, elements=wild)) for _ in range(3))
    values = data.draw(arrays.arrays(float, (*shape, 1 + vary_kappa), elements=wild))
    with contextlib.suppress(cp.InputError):
        assert (problem.site_log_likelihood(rates) <= 1e-12).all()
    with contextlib.suppress(cp.InputError):
        assert (problem.segment_log_likelihood(starts, ends, values) <= 1e-7).all()


@given(st.booleans(), st.integers(0, 3), st.integers(0, 3), st.integers(1, 2), st.data())
def test_any_particles_give_a_density_or_an_input_error(vary_kappa, n, k, d, data):
    target = cp.Target(dozen(vary_kappa)[0], 0.5)
    changes = data.draw(arrays.arrays(np.int64, (n, k), elements=st.integers(-3, 2**40)))
    particles = cp.Particles(changes, data.draw(arrays.arrays(float, (n, k + 1, d), elements=wild)))
    with contextlib.suppress(cp.InputError):
        assert (target.log_density(particles) < np.inf).all()
    for kernel in cp.RandomWalk(), cp.MixedMoves():
        with contextlib.suppress(cp.InputError):
            moved = kernel.move(particles, target, np.random.default_rng(1))
            assert (np.diff(moved.changes, prepend=0, append=12) > 0).all()
