import attrs
import numpy as np
import pytest

import phylocp_kit as cp
from phylocp_kit.workflows.paper import EXPERIMENTS
from tests.cases import yeast


@pytest.fixture(scope="module")
def problem():
    return EXPERIMENTS["clear"].problem(seed=1)


def cells(comparison, name):
    line = next(line for line in str(comparison).splitlines() if line.startswith(name))
    return line.split()[-3:]


def test_each_side_is_the_posterior_of_its_problem(problem):
    with_cut = attrs.evolve(problem, top=cp.EquilibriumCut(4))
    for comparison in (cp.compare_cut(problem, 4, seed=1), cp.compare_cut(with_cut, seed=1)):
        assert comparison.whole.log_evidence == cp.Exact().sample(problem).log_evidence
        assert comparison.cut.log_evidence == cp.Exact().sample(with_cut).log_evidence
        assert cells(comparison, "Branches") == ["14", "12", "-2"]
        assert "Changes within" in comparison._repr_html_()


def test_a_cut_that_removes_no_branch_costs_nothing(problem):
    comparison = cp.compare_cut(problem, 2, seed=1)
    assert comparison.count_distance == pytest.approx(0, abs=1e-9)
    assert comparison.largest_rate_shift == pytest.approx(0, abs=1e-9)


def test_on_yeast_it_shows_the_figures_of_an_independent_quadrature(data_dir):
    comparison = cp.compare_cut(yeast(data_dir), 4, seed=1)
    assert cells(comparison, "P(k=2)") == ["0.54", "0.39", "-0.15"]
    assert comparison.count_distance == pytest.approx(0.5377 - 0.3907, abs=2e-4)
    ratios = comparison.cut.mean_rate / comparison.whole.mean_rate
    assert 1 + comparison.largest_rate_shift in (pytest.approx(f(ratios)) for f in (np.min, np.max))


def test_a_sampler_with_no_evidence_has_no_such_row(problem):
    comparison = cp.compare_cut(problem, 8, sampler=cp.PMMH(iterations=20), seed=1)
    assert "Log evidence" not in str(comparison)
    assert comparison.cut.info["settings"]["sampler"].startswith("PMMH")


@pytest.mark.parametrize(
    ("top", "message"), [(None, "no cut"), (9, "at most 8"), ("4", "whole number")]
)
def test_bad_cuts(problem, top, message):
    with pytest.raises(cp.InputError, match=message):
        cp.compare_cut(problem, top)
