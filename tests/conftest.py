import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def build_cache(tmp_path_factory):
    """Keep builds out of the user's cache; parallel workers share one folder."""
    if "LLBI_BRIAN_CACHE" not in os.environ:
        root = tmp_path_factory.getbasetemp()
        root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
        os.environ["LLBI_BRIAN_CACHE"] = str(root / "cache")


@pytest.fixture(scope="session")
def data():
    """The folder of public data files, which the project does not ship."""
    if not os.environ.get("LLBI_BRIAN_DATA"):
        pytest.skip("set LLBI_BRIAN_DATA to a folder with the public data files (docs/testing.md)")
    return Path(os.environ["LLBI_BRIAN_DATA"])
