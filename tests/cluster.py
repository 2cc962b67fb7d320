"""A real Dask cluster of worker processes on loopback.

Use it with ``from tests.cluster import cluster  # noqa: F401``, and pass
``cluster.get_executor()``.
"""

import os
import signal

import dask
import pytest
from distributed import Client, LocalCluster


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client of two single-threaded workers."""
    # On a busy machine, the profiler only costs time.
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            memory_limit=0,
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def kill_a_busy_worker(client):
    """Kill one of this cluster's workers that holds unfinished tasks, and return its pid."""
    pids = {nanny.worker_address: nanny.pid for nanny in client.cluster.workers.values()}
    load = client.processing()
    address = max(pids, key=lambda address: len(load.get(address, ())))
    assert load[address], "no worker is busy, so the kill would test nothing"
    os.kill(pids[address], signal.SIGKILL)
    return pids[address]
