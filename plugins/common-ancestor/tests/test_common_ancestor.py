from itertools import combinations

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from phylocp_common_ancestor import CommonAncestor, star_lengths

import phylocp_kit as cp
from phylocp_kit.testing import check_top, strategies

quick = settings(deadline=None, derandomize=True, database=None, max_examples=25)
TREE = cp.Tree.from_newick("(((a:1,b:1):1,(c:1,d:1):1):1,((e:1,f:1):1,(g:1,h:1):1):1);").scaled(0.1)


@pytest.mark.parametrize("top", [CommonAncestor(), CommonAncestor(8), CommonAncestor(3, True)])
def test_it_conforms(top):
    assert check_top(top)


def test_it_is_registered():
    assert cp.plugin("top", "common-ancestor") is CommonAncestor


@quick
@given(strategies.problems(max_tips=7), strategies.rates())
def test_it_is_exact_with_up_to_three_boundary_nodes(problem, rate):
    n_internal = problem.tree.n_nodes - len(problem.tree.tips)
    cut = attrs.evolve(problem, top=CommonAncestor(min(n_internal + 1, 4)))
    assert np.allclose(cut.site_log_likelihood(rate), problem.site_log_likelihood(rate))


@quick
@given(strategies.trees(min_tips=3))
def test_the_star_is_the_least_squares_fit(tree):
    def path(node):
        return {node} | path(tree.parents[node]) if node else set()

    pairs = list(combinations(range(len(tree.tips)), 2))
    distances = [tree.lengths[[*path(tree.tips[i]) ^ path(tree.tips[j])]].sum() for i, j in pairs]
    design = [np.isin(range(len(tree.tips)), pair) * 1.0 for pair in pairs]
    assert np.allclose(star_lengths(tree, tree.tips), np.linalg.lstsq(design, distances)[0])


def test_it_loses_far_less_likelihood_than_the_equilibrium_cut():
    alignment = cp.simulate(TREE, 2_000, seed=1)
    whole, star, cut = (
        cp.Problem(alignment, TREE, top=top).site_log_likelihood(1.0).sum()
        for top in (None, CommonAncestor(8), cp.EquilibriumCut(8))
    )
    assert 0 < whole - star < (whole - cut) / 4
