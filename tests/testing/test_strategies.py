import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import phylocp_kit as cp
from phylocp_kit.testing import check_model, strategies
from tests.plugins.examples import Cycle


def children(tree):
    return np.bincount(tree.parents[1:])


@given(strategies.trees(3, 6, binary=True))
def test_binary_trees_keep_to_their_size(tree):
    assert 3 <= len(tree.tips) <= 6
    assert set(children(tree)) <= {0, 2}
    assert (tree.lengths[1:] > 0).all()


@given(strategies.alignments(["x", "y"], 2, 5, alphabet=cp.Alphabet.PROTEIN, missing=False))
def test_alignments_keep_to_their_names_and_states(alignment):
    assert alignment.names == ("x", "y")
    assert 2 <= alignment.n_sites <= 5
    assert alignment.codes.max() < 20


@given(strategies.rates(0.3, 7.0))
def test_rates_keep_to_their_range(rate):
    assert 0.3 <= rate <= 7.0


@given(st.data(), strategies.problems() | strategies.problems(Cycle(2)))
def test_a_segmentation_of_a_problem_has_a_density(data, problem):
    changes, rates = data.draw(strategies.segmentations(problem.n_sites))
    particle = cp.Particles(changes[None], rates[None, :, None])
    assert np.isfinite(cp.Target(problem).log_density(particle)).all()


@settings(max_examples=8)
@given(strategies.models())
def test_every_drawn_model_passes_its_check(model):
    assert check_model(model)


@pytest.mark.parametrize(
    ("strategy", "awkward"),
    [
        (strategies.trees(), lambda tree: children(tree).max() > 2),
        (strategies.alignments(), lambda alignment: alignment.coverage.min() < alignment.n_taxa),
        (strategies.segmentations(4), lambda drawn: len(drawn[0]) == 3),
    ],
)
def test_the_awkward_cases_are_reached(strategy, awkward):
    assert awkward(
        find(strategy, awkward, settings=settings(max_examples=200, phases=[Phase.generate]))
    )
