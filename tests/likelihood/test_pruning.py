import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

import phylocp_kit as cp
from phylocp_kit import _simd
from phylocp_kit.testing import strategies
from tests import reference
from tests.cases import DOZEN, FIVE, random_tree, real_set

SKEWED = (0.3, 0.2, 0.1, 0.4)
GTR = cp.GTR((1.5, 4, 0.5, 0.8, 6), SKEWED)


@attrs.frozen
class Circling(cp.SubstitutionModel):
    """Not reversible, and with zeros off the diagonal."""

    def rate_matrix(self):
        return np.array([[-1, 1, 0, 0], [0, -2, 2, 0], [0, 0, -3, 3], [4, 0.5, 0, -4.5]])


@pytest.mark.parametrize(
    ("model", "shape", "expected"),
    [
        (cp.JukesCantor(), None, (-2798.5328, -6836.9810)),
        (cp.Kimura(4), None, (-2723.2852, -6492.2924)),
        (cp.HKY(4, SKEWED), 0.5, (-2559.5022, -5940.1196)),
        (GTR, None, (-2779.5071, -6394.5364)),
    ],
)
def test_matches_iqtree_on_real_data(data_dir, vector_level, model, shape, expected):
    for name, value in zip(["yeast_6x540", "primates_mtdna"], expected, strict=True):
        problem = cp.Problem(*real_set(data_dir, name), model, gamma_shape=shape)
        assert problem.site_log_likelihood([1.0]).sum() == pytest.approx(value, abs=6e-5)


@given(
    strategies.trees(max_tips=5),
    strategies.models() | st.just(Circling()),
    strategies.rates(),
    st.sampled_from([None, 0.4, 3.0]),
    st.data(),
)
def test_matches_the_sum_over_internal_states(tree, model, rate, shape, data):
    alignment = data.draw(strategies.alignments(tree.tip_names))
    found = cp.Problem(alignment, tree, model, gamma_shape=shape).site_log_likelihood(rate)
    expected = reference.summed_over_states(alignment, tree, model, rate, shape)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-9)


def test_every_vector_level_gives_the_baseline_result(vector_level):
    tree = random_tree(150, seed=1)
    alignment = cp.simulate(tree, 700, changes=[300], rates=[0.05, 2], seed=1)
    problem = cp.Problem(alignment, tree, GTR, top=cp.EquilibriumCut(9), gamma_shape=0.7)
    rates = np.geomspace(1e-9, 1e4, 21)
    found = problem.site_log_likelihood(rates)
    _simd.set_level("baseline")
    np.testing.assert_allclose(found, problem.site_log_likelihood(rates), rtol=1e-12)


def test_a_rate_does_not_depend_on_its_companions(vector_level):
    tree = random_tree(80, seed=2)
    problem = cp.Problem(cp.simulate(tree, 50, seed=2), tree, GTR, gamma_shape=1.0)
    together = problem.site_log_likelihood([1e-12, 0.7, 900.0])[1]
    np.testing.assert_array_equal(together, problem.site_log_likelihood(0.7))


def big_tree(shape, n_tips=5000):
    tips = [f"t{tip}:{0.02 + tip % 7 / 40}" for tip in range(n_tips)]
    if shape == "ladder":
        return "(" * (n_tips - 1) + tips[0] + "".join(f",{tip}):0.03" for tip in tips[1:]) + ";"
    while shape == "balanced" and len(tips) > 2:
        pairs = [tips[i : i + 2] for i in range(0, len(tips), 2)]
        tips = [f"({','.join(pair)}):0.03" if len(pair) == 2 else pair[0] for pair in pairs]
    return f"({','.join(tips)});"


@pytest.mark.parametrize("shape", ["balanced", "ladder", "star"])
def test_five_thousand_tips_do_not_underflow(shape):
    tree = cp.Tree.from_newick(big_tree(shape))
    sequences = cp.simulate(tree, 6, seed=3).to_dict()
    # In the last column the first 2,000 tips favour one base by far more than a double can hold,
    # and the rest another.
    extra = {name: "A" + "AC"[row >= 2000] for row, name in enumerate(sequences)}
    alignment = cp.Alignment.from_dict({name: sequences[name] + extra[name] for name in sequences})
    rates = [1e-4, 1.0, 30.0]
    expected = reference.pruned_in_logs(alignment, tree, GTR, rates)
    problem, before = cp.Problem(alignment, tree, GTR), _simd.level()
    try:
        for level in _simd.levels():
            _simd.set_level(level)
            np.testing.assert_allclose(problem.site_log_likelihood(rates), expected, rtol=1e-9)
    finally:
        _simd.set_level(before)
    assert expected.min() < -5000


def test_tables_of_repeats_are_rescaled_too(vector_level):
    tree = random_tree(400, seed=4)
    alignment = cp.simulate(tree, 300, rates=0.002, seed=4)
    rates = [1e-25, 0.01, 50.0]
    found = cp.Problem(alignment, tree, GTR).site_log_likelihood(rates)
    expected = reference.pruned_in_logs(alignment, tree, GTR, rates)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_rate_zero_allows_only_constant_sites():
    found = cp.Problem(DOZEN, FIVE, gamma_shape=1.0).site_log_likelihood(0.0)
    np.testing.assert_allclose(found[:3], np.log(0.25))
    assert (found[6:] == -np.inf).all()


@pytest.mark.parametrize("model", [GTR, Circling()])
def test_transition_matrices_match_scipy(vector_level, model):
    matrix, law = reference.generator(model)
    lengths = np.array([0, 1e-12, 1e-3, 0.3, 2.0, 70.0])
    expected = [linalg.expm(matrix * length) for length in lengths]
    np.testing.assert_allclose(model.transition_matrices(lengths), expected, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(model.transition_matrices(1e200), [law] * 4, rtol=1e-12)


def test_a_subclass_that_overrides_transition_matrices_is_obeyed():
    @attrs.frozen
    class Doubled(cp.Kimura):
        def transition_matrices(self, lengths):
            return cp.Kimura(self.kappa).transition_matrices(2 * np.asarray(lengths))

    own, plain = (cp.Problem(DOZEN, FIVE, model) for model in (Doubled(3.0), cp.Kimura(3.0)))
    np.testing.assert_allclose(own.site_log_likelihood([0.5]), plain.site_log_likelihood([1.0]))
    assert own.segment_log_likelihood(0, 12, 0.5) == pytest.approx(
        plain.site_log_likelihood(1.0).sum()
    )


def test_an_unknown_vector_level_is_refused():
    with pytest.raises(cp.InputError, match="baseline"):
        _simd.set_level("sse9")
