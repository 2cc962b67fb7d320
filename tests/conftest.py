import gc
import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import bcif

gc.set_threshold(100_000)  # graphs and compilers make many objects, and a full collection is slow
settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

# PyTensor notes the source lines of every variable, which is slow and only adorns its errors.
os.environ["PYTENSOR_FLAGS"] = f"traceback__limit=0,{os.environ.get('PYTENSOR_FLAGS', '')}"

# These use what an earlier one has compiled or fitted in the same process.
TOGETHER = (
    "tests/test_gallery.py",
    "tests/test_docs.py",
    "bcif",
    "tests/bayes/backend/test_sampler.py",
    "tests/bayes/backend/test_shortcut.py",
)
LONG = (  # other files with slow tests
    "tests/test_notebooks.py",
    "tests/studies",
    "tests/app/commands",
    "tests/checks/sensitivity/test_refit.py",
    "tests/simulate/study/test_processes.py",
)


@pytest.fixture(scope="session")
def worked():
    """Fourteen people, with every kind of tie, whose results are known to six places."""
    frame = pd.read_csv(Path(__file__).parent / "cases" / "worked-cohort.csv", index_col="id")
    return bcif.IllnessDeathData(
        frame, entry="entry", onset_time="onset_age", time="exit", death="died"
    )


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Each half of the list goes to a worker, who can lose its last tests to an idle one.

    So what belongs together leads one half, the long tests lead the other, and all end together.
    """

    def under(names):
        paths = [config.rootpath / name for name in names]
        files = dict.fromkeys(item.path for item in items)
        places = {f: k for k, path in enumerate(paths) for f in files if f.is_relative_to(path)}
        return sorted((one for one in items if one.path in places), key=lambda i: places[i.path])

    together, long = under(TOGETHER), under(LONG)
    placed = {*together, *long}
    rest = [item for item in items if item not in placed]
    room = max(0, len(items) // 2 - len(together))
    items[:] = together + rest[:room] + long + rest[room:]


def pytest_collection_finish():
    gc.freeze()  # the imported modules stay to the end, so no collection need look at them
