import os
from pathlib import Path

import pytest
from hypothesis import settings

# The tests start more ranks than a laptop has cores. A rank that waits must then sleep, and BLAS must not add threads.
os.environ.update(MPIR_CVAR_ENABLE_HEAVY_YIELD="1", MPIR_CVAR_POLLS_BEFORE_YIELD="10", OPENBLAS_NUM_THREADS="1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("PESPICE_TEST_SLOW"):
        pytest.skip("slow; set PESPICE_TEST_SLOW=1")


@pytest.fixture(scope="session")
def data():
    """The folder of public reference data."""
    folder = os.environ.get("PESPICE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PESPICE_TEST_DATA does not name the folder of reference data")
    return Path(folder).resolve()
