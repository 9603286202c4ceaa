import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def real_data():
    folder = os.environ.get("CARBONSIM_DATA")
    if not folder:
        pytest.skip("needs real market data: set CARBONSIM_DATA to its folder")
    return Path(folder)
