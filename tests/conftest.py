import os

# Tests are small and may run side by side, where extra BLAS threads only fight each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public instances beside the checkout; tests that need it skip without it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public instances are not here")
    return folder


def pytest_make_parametrize_id(val, argname):
    """Keep file contents out of test names: they are long, and may hold the time of writing."""
    return argname if isinstance(val, bytes) or (isinstance(val, str) and "\n" in val) else None
