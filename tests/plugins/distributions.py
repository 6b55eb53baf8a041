"""Small real distributions for tests of discovery."""

import importlib.metadata
import sys

import pytest

from phylocp_kit import registry

MODEL = '''
import attrs
import numpy as np
import phylocp_kit as cp

@attrs.frozen
class Mine(cp.SubstitutionModel):
    """A model of [bold]my[/bold] own."""

    leak: float = attrs.field(default=0.0, metadata={"fit": False})

    def rate_matrix(self):
        return np.ones((4, 4)) - (4 + self.leak) * np.eye(4)
'''


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes a module and its metadata on the path, and undoes all registering afterwards."""
    site = tmp_path / "site"
    site.mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(registry, "_registered", {})
    names = []

    def install(name, source, entry_points, rescan=True):
        (site / f"{name}.py").write_text(source)
        metadata = site / f"{name}-1.2.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
        (metadata / "entry_points.txt").write_text(entry_points + "\n")
        names.append(name)
        importlib.invalidate_caches()
        importlib.metadata.MetadataPathFinder().invalidate_caches()
        if rescan:
            registry._installed.cache_clear()
        return site

    yield install
    for name in names:
        sys.modules.pop(name, None)
    registry._installed.cache_clear()
