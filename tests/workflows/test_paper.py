import numpy as np

import phylocp_kit as cp
from phylocp_kit.workflows.paper import EXPERIMENTS, as_text, run_experiment
from tests.cases import counts_of
from tests.reference import standard_error


def test_the_data_sets_have_the_papers_shapes_and_follow_the_seed():
    problems = [EXPERIMENTS[name].problem(1) for name in EXPERIMENTS if name != "clear"]
    assert [each.alignment.codes.shape for each in problems] == [(8, 50)] * 3 + [(8, 80)]
    assert {each.tree.total_length for each in problems} == {14}
    assert EXPERIMENTS["base"].problem(1) == problems[0] != EXPERIMENTS["base"].problem(2)
    assert (problems[0].alignment.codes != problems[2].alignment.codes).mean() > 0.5


def test_the_base_data_set_tells_little():
    problems = (EXPERIMENTS["base"].problem(seed) for seed in range(21))
    shares = [cp.Exact(draws=1).sample(p, seed=1).change_count_probabilities[1] for p in problems]
    assert 0.35 < np.median(shares) < 0.55


def test_each_row_stands_beside_the_exact_posterior_of_its_own_cut():
    experiment = EXPERIMENTS["two-changes"]
    rows = run_experiment(experiment, seed=1, effort=0.08)
    assert len({row.exact.log_evidence for row in rows}) == 3
    lines = as_text(experiment, rows).splitlines()
    assert "changing at 15 and 35" in lines[0]
    for row, line in zip(rows, lines[3:11], strict=True):
        assert row.exact.info["settings"]["top"] == row.posterior.info["settings"]["top"]
        found, exact = (each.change_count_probabilities[2] for each in (row.posterior, row.exact))
        assert line.removeprefix(row.method).split()[:2] == [f"{found:.3f}", f"{exact:.3f}"]
        if row.method.startswith("PMMH,"):
            assert abs(found - exact) < 4.5 * standard_error(counts_of(row.posterior), 20)
