"""Follows the guide in docs/plugins.md: writes its files, and runs its commands."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import phylocp_kit as cp

GUIDE = Path(__file__).parents[2] / "docs" / "plugins.md"
MODULES = {"pip": "pip", "phylocp": "phylocp_kit", "pytest": "pytest"}


def test_the_guide_goes_from_an_empty_folder_to_a_result(tmp_path):
    pytest.importorskip("setuptools", minversion="77")
    text = GUIDE.read_text()
    (tmp_path / "t92").mkdir()
    for name, content in re.findall(r"```\w+\n# (t92/\S+)\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(content)
    tree = cp.Tree.from_newick("((a:0.2,b:0.2):0.2,(c:0.2,d:0.2):0.2);")
    alignment = cp.simulate(tree, 500, model=cp.HKY(4.0, (0.4, 0.1, 0.1, 0.4)), seed=1)
    rows = alignment.to_dict().items()
    (tmp_path / "genes.fasta").write_text("".join(f">{name}\n{row}\n" for name, row in rows))
    (tmp_path / "genes.nwk").write_text(tree.to_newick())

    # The plugin goes into a folder of its own, and no index is asked for anything.
    site = str(tmp_path / "site")
    extra = {"pip": ["--no-index", "--no-build-isolation", "--target", site]}
    environment = {**os.environ, "PYTHONPATH": site}
    outputs = []
    for line in re.search(r"```sh\n(.*?)```", text, re.DOTALL)[1].splitlines():
        program, *arguments = shlex.split(line)
        command = [sys.executable, "-m", MODULES[program], *arguments, *extra.get(program, [])]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, line + done.stdout + done.stderr
        outputs.append(done.stdout)

    assert "phylocp-t92" in outputs[1]
    assert "passes" in outputs[2]
    assert "2 passed" in outputs[3]
    assert "phylocp-t92" in json.dumps(json.loads((tmp_path / "result/summary.json").read_text()))
    model = cp.load(tmp_path / "result/posterior.npz").info["settings"]["model"]
    gc = float(re.fullmatch(r"T92\(kappa=4\.0, gc=(.*)\)", model)[1])
    assert gc == pytest.approx(0.2, abs=4 * (0.2 * 0.8 / 500) ** 0.5)
