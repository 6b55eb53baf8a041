"""``phylocp paper`` and ``phylocp compare-cut``."""

import subprocess
import sys

import pytest

import phylocp_kit as cp
from phylocp_kit.io.fasta import format_fasta
from phylocp_kit.workflows.paper import EXPERIMENTS


@pytest.fixture
def phylocp(tmp_path):
    problem = EXPERIMENTS["clear"].problem(seed=1)
    (tmp_path / "a.fasta").write_text(format_fasta(problem.alignment))
    (tmp_path / "a.nwk").write_text(problem.tree.to_newick())

    def run(arguments):
        command = [sys.executable, "-m", "phylocp_kit", *arguments.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return run


def test_paper_prints_the_tables_and_saves_the_data(phylocp, tmp_path):
    done = phylocp("paper base --effort 0.01 --seed 3 -o out")
    assert (done.returncode, done.stderr) == (0, "")
    assert all(name in done.stdout for name in ("Exact", "g=8", "PMMH-ABC", "ABC-SMC"))
    assert (tmp_path / "out/paper.txt").read_text().strip() == done.stdout.strip()
    made = EXPERIMENTS["base"].problem(seed=3)
    assert cp.read_alignment(tmp_path / "out/base.fasta") == made.alignment
    assert cp.read_tree(tmp_path / "out/base.nwk") == made.tree
    assert "--force" in phylocp("paper base -o out").stderr


def test_compare_cut_prints_the_librarys_table(phylocp):
    done = phylocp(
        "compare-cut a.fasta -t a.nwk --cut 4 -m JC --max-changes 1 --rate-prior gamma:2,0.4"
    )
    expected = cp.compare_cut(EXPERIMENTS["clear"].problem(seed=1), 4, seed=1)
    assert (done.returncode, done.stdout) == (0, f"{expected}\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("paper basic", "no data set 'basic'"),
        ("paper --effort nan", "--effort must"),
        ("compare-cut a.fasta -t a.nwk", "give --cut G"),
        ("compare-cut a.fasta -t a.nwk --cut 9", "at most 8"),
    ],
)
def test_bad_input(phylocp, arguments, message):
    done = phylocp(arguments)
    assert done.returncode == 2
    assert message in done.stderr
