"""What a Dask cluster does of its own accord: closing when it is idle, and holding tasks back."""

import os
import time

import pytest
from commands import eventually
from dask_cluster import DaskCluster
from distributed import Client

from scoda_stream.engines.sharded.remote import ShardLostError
from scoda_stream.settings import Settings
from scoda_stream.workers.pool import open_shards

pytestmark = pytest.mark.slow


def process_ids(shards):
    return shards.create(os.getpid, [()] * len(shards)).ask_all(int)


def start_paused_worker(cluster):
    cluster.start_worker("--memory-limit", "20MB")
    eventually(lambda: "Pausing worker" in cluster.log())


def test_an_idle_timeout_runs_out_only_once_the_shards_are_closed(tmp_path):
    with DaskCluster(tmp_path) as cluster:
        scheduler = cluster.start_scheduler("--idle-timeout", "8s")
        worker = cluster.start_worker()
        with open_shards(Settings(scheduler=cluster.address)) as shards:
            time.sleep(16)
            assert process_ids(shards) == [worker.pid]

        scheduler.wait(30)
        assert "closing after being idle" in cluster.log()


def test_a_paused_worker_gets_no_shard_and_its_memory_is_named(tmp_path, caplog):
    with DaskCluster(tmp_path) as cluster:
        settings = Settings(scheduler=cluster.address, shard_timeout=8)
        cluster.start_scheduler()
        start_paused_worker(cluster)
        with pytest.raises(ShardLostError, match=r"limit of 20 MB.*--memory-limit 0"), open_shards(settings):
            pass

        healthy = cluster.start_worker()
        with open_shards(settings) as shards:
            assert process_ids(shards) == [healthy.pid]
        assert "gets no shard: it has paused" in caplog.text


def test_a_worker_that_is_busy_with_other_tasks_gets_no_shard(tmp_path, caplog):
    with DaskCluster(tmp_path) as cluster:
        cluster.start_scheduler()
        cluster.start_worker()
        with Client(cluster.address, set_as_default=False) as other:
            task = other.submit(time.sleep, 300)
            eventually(lambda: any(other.processing().values()))
            free = cluster.start_worker()

            with open_shards(Settings(scheduler=cluster.address, shard_timeout=8)) as shards:
                assert (process_ids(shards), task.status) == ([free.pid], "pending")
        assert "other tasks hold all its threads" in caplog.text
