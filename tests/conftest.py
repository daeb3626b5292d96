import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def reference():
    """Read a CSV file of the reference folder, such as ``data/secura.csv``, by column name."""
    folder = os.environ.get("TRUNCDIST_REFERENCE_DIR")
    if not folder:
        pytest.skip("TRUNCDIST_REFERENCE_DIR is not set, so the third-party data are missing")

    def read(name):
        return np.genfromtxt(
            Path(folder, name), delimiter=",", names=True, dtype=None, encoding="utf-8"
        )

    return read
