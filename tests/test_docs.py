"""The manual's Python examples run, page by page, and it covers the public names."""

import re
import shlex
import sys
import types
from pathlib import Path

import pytest

import phylocp_kit as cp
from phylocp_kit import registry
from phylocp_kit.cli import main
from phylocp_kit.io.fasta import format_fasta
from tests.cases import random_tree

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", type(registry._registered)())
    tree = random_tree(8, seed=1)
    alignment = cp.simulate(tree, 300, changes=[180], rates=[0.3, 1.5], model=cp.HKY(3.0), seed=1)
    Path("genes.fasta").write_text(format_fasta(alignment))
    Path("genes.nwk").write_text(tree.to_newick())


@pytest.mark.filterwarnings("ignore::phylocp_kit.errors.ResultWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, scratch, monkeypatch):
    module = types.ModuleType("examples")
    monkeypatch.setitem(sys.modules, "examples", module)
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), vars(module))
    assert vars(module).keys() - vars(types.ModuleType("empty")).keys() - {"__builtins__"}


def test_the_commands_of_the_tutorial_run(scratch, monkeypatch):
    lines = "".join(blocks(ROOT / "docs" / "tutorial.md", "sh")).replace("\\\n", "").splitlines()
    commands = [shlex.split(line) for line in lines if line.startswith("phylocp ")]
    assert len(commands) > 4
    for command in commands:
        monkeypatch.setattr(sys, "argv", command)
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == 0, command


def test_the_api_page_lists_every_public_name():
    listed = re.findall(
        r"^::: phylocp_kit\.(\w+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE
    )
    assert set(listed) == set(cp.__all__)
    assert all(getattr(cp, name) is not None for name in cp.__all__)
