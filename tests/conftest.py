import gc
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import bcif

gc.set_threshold(100_000)  # graphs and compilers make many objects, and a full collection is slow
settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

LONG = (  # files with tests of over ten seconds
    "test_notebooks.py",
    "test_gallery.py",
    "test_docs.py",
    "studies/test_bayesian.py",
    "app/commands/test_demo.py",
    "bayes/backend/test_sampler.py",
    "checks/sensitivity/test_refit.py",
)


@pytest.fixture(scope="session")
def worked():
    """Fourteen people, with every kind of tie, whose results are known to six places."""
    frame = pd.read_csv(Path(__file__).parent / "cases" / "worked-cohort.csv", index_col="id")
    return bcif.IllnessDeathData(
        frame, entry="entry", onset_time="onset_age", time="exit", death="died"
    )


def pytest_collection_modifyitems(items):
    """Workers take over each other's last tests, so all end together if the long ones go first."""
    folder = Path(__file__).parent
    places = {folder / name: place for place, name in enumerate(LONG)}
    items.sort(key=lambda item: places.get(item.path, len(LONG)))
