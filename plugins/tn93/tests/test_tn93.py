import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from phylocp_tn93 import TN93

import phylocp_kit as cp
from phylocp_kit.testing import check_model, strategies

MODEL = TN93(2.5, 6.0, (0.3, 0.2, 0.1, 0.4))
TREE = "(a:0.1,(b:0.2,c:0.05):0.15,(d:0.3,e:0.6):0.1);"


def test_it_conforms():
    assert check_model(MODEL)


def test_it_is_registered():
    assert cp.plugin("model", "TN93") is TN93


@settings(deadline=None, derandomize=True, database=None, max_examples=25)
@given(strategies.problems(TN93(3.0, 3.0, MODEL.frequencies)), strategies.rates())
def test_with_equal_kappas_it_is_hky(problem, rate):
    model = cp.HKY(3.0, MODEL.frequencies)
    hky = cp.Problem(problem.alignment, problem.tree, model, gamma_shape=problem.gamma_shape)
    assert np.allclose(problem.site_log_likelihood(rate), hky.site_log_likelihood(rate))


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="needs IQ-TREE")
@pytest.mark.parametrize(("suffix", "gamma_shape"), [("", None), ("+G4{0.5}", 0.5)])
def test_the_likelihood_is_iqtrees(tmp_path, suffix, gamma_shape):
    tree = cp.Tree.from_newick(TREE)
    alignment = cp.simulate(tree, 500, model=MODEL, seed=1)
    rows = alignment.to_dict().items()
    (tmp_path / "a.fasta").write_text("".join(f">{name}\n{row}\n" for name, row in rows))
    (tmp_path / "a.nwk").write_text(TREE)
    model = "TN{2.5,6}+F{0.3,0.2,0.1,0.4}" + suffix
    command = ["iqtree2", "-s", "a.fasta", "-te", "a.nwk", "-blfix", "-m", model, "-quiet"]
    subprocess.run(command, cwd=tmp_path, check=True)
    report = (tmp_path / "a.fasta.iqtree").read_text()
    theirs = float(re.search(r"Log-likelihood of the tree: (\S+)", report)[1])
    ours = cp.Problem(alignment, tree, MODEL, gamma_shape=gamma_shape).site_log_likelihood(1.0)
    assert ours.sum() == pytest.approx(theirs, abs=1e-4)  # it prints four decimals


@pytest.mark.parametrize("options", [{"kappa_ag": 0}, {"frequencies": (0.5, 0.5, 0.5, 0.5)}])
def test_bad_values_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        TN93(**options)
