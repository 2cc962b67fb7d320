"""The cost of checking data, reading a CSV, and running a replicate inside a study."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bcif
from bcif import simulate


def seconds(work):
    def once():
        began = time.process_time()
        work()
        return time.process_time() - began

    return min(once() for _ in range(3))


def main():
    rng = np.random.default_rng(1)
    entry = rng.uniform(40, 70, 500_000)
    exit_, cause = entry + rng.exponential(9, len(entry)), rng.integers(0, 3, len(entry))
    frame = pd.DataFrame({"entry": entry, "time": exit_, "cause": cause})
    design, times = simulate.chen_design(1), [0.5, 1, 2]
    estimator = partial(bcif.aalen_johansen, cause=1)
    options = {"n": 200, "times": times, "replicates": 1000, "band": False, "progressbar": False}

    print("| task | CPU seconds | compared with | ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cohort.csv"
        frame.to_csv(path, index=False)
        for task, work, baseline, plain in [
            (
                "check 500,000 rows",
                lambda: bcif.CompetingRisksData(frame, **{name: name for name in frame}),
                "sorting their times",
                lambda: np.sort(np.concatenate([entry, exit_])),
            ),
            (
                "read 500,000 rows",
                lambda: bcif.read_table(path),
                "pandas.read_csv",
                lambda: pd.read_csv(path),
            ),
            (
                "a study of 1,000 replicates",
                lambda: simulate.run_study(design, {"AJ": estimator}, **options).table,
                "a bare loop",
                lambda: [estimator(design.sample(200)).summary(times) for _ in range(1000)],
            ),
        ]:
            cost = seconds(work)
            print(f"| {task} | {cost:.2f} | {baseline} | {cost / seconds(plain):.1f} |")


if __name__ == "__main__":
    main()
