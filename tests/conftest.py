import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from phylocp_kit import _simd

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "long", settings.get_profile("quick"), derandomize=False, max_examples=5_000
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public test data, which is not part of the project."""
    folder = os.environ.get("PHYLOCP_TEST_DATA")
    if not folder:
        pytest.skip("set PHYLOCP_TEST_DATA to the folder of public test data")
    return Path(folder).resolve()


@pytest.fixture(params=_simd.levels())
def vector_level(request):
    """Run the test at each vector level that this processor has."""
    before = _simd.level()
    _simd.set_level(request.param)
    yield request.param
    _simd.set_level(before)
