from pathlib import Path

from phylocp_kit._limits import _LIMITS


def test_the_page_states_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "input.md").read_text(encoding="utf-8")
    for name, value in _LIMITS.items():
        assert f"| `{name}` | {'The' if name == 'memory' else f'{value:,} |'}" in page
