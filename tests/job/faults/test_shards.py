"""A sharded job that loses a worker or its scheduler, on real Dask processes."""

import signal

import psutil
import pytest
from commands import eventually, export, metrics_address, scoda, scrape
from dask_cluster import DaskCluster, have_ended, local_processes
from jobs import BROKER, Stream

from scoda_stream.local.broker import LocalBroker

PATIENT = ["--shard-timeout", "200s"]  # The workers may have to compile their kernels.


def run_out_of_memory(worker):
    worker.rlimit(psutil.RLIMIT_AS, (1, 1))


def test_a_job_changes_its_shards_and_outlives_a_killed_worker(sketch):
    sketch.feed(3000)
    scoda(*sketch.words, "-e")
    with sketch.processor("--shards", 3, "--metrics-port", 0, *PATIENT) as process:
        sketch.catch_up(process)
        sketch.lose_a_shard(process, local_processes(process)[2].kill)
        found = scrape(metrics_address(process.log_path))
        children = local_processes(process)
        sketch.feed()
        for each in (*children, process):  # As a service manager stops a whole group.
            each.terminate()
        assert process.wait(60) == 0, process.log()

    assert have_ended(children)
    assert found["scoda_shard_losses_total"] == 1
    assert sum(found[f'scoda_shard_nodes{{shard="{shard}"}}'] for shard in range(3)) == found["scoda_nodes"]
    for name in ("state_bytes", "wait_seconds_total", "sent_bytes_total", "received_bytes_total"):
        assert found[f'scoda_shard_{name}{{shard="2"}}'] > 0
    sketch.assert_unbroken()


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_worker_that_hangs_or_runs_out_of_memory_and_a_lost_local_scheduler(refined):
    scoda(*refined.words, "-e", "--shards", 5, *PATIENT)
    with refined.processor("--shards", 2, "--shard-timeout", "15s") as process:
        refined.catch_up(process)
        hung = local_processes(process)[1]
        refined.lose_a_shard(process, hung.suspend)
        assert "gave no answer in 15 s" in process.log()
        assert have_ended([hung])
        refined.lose_a_shard(process, lambda: (run_out_of_memory(local_processes(process)[1]), refined.feed(90_000)))
        refined.lose_a_shard(process, local_processes(process)[0].kill)

    refined.assert_unbroken()


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_cluster_that_loses_a_worker_and_then_its_scheduler(sketch, tmp_path):
    with DaskCluster(tmp_path) as cluster:
        scheduler, workers = cluster.start_scheduler(), [cluster.start_worker() for _ in range(2)]
        with sketch.processor("--scheduler", cluster.address, "--shards", 2) as process:
            sketch.catch_up(process)
            sketch.lose_a_shard(process, workers[0].kill)
            assert "workers for 1 of the 2 shards" in process.log()

            scheduler.kill()
            sketch.feed()
            sketch.await_line(process, "cannot be reached")
            cluster.start_scheduler()
            for _ in range(2):
                cluster.start_worker()
            sketch.catch_up(process)

    sketch.assert_unbroken()


@pytest.mark.slow
def test_a_slow_shard_holds_up_the_input(sketch):
    with sketch.processor("--shards", 2, "--metrics-port", 0, "--snapshot-interval", "1h", *PATIENT) as process:
        address = metrics_address(process.log_path)
        sketch.feed()
        eventually(lambda: scrape(address)["scoda_edges_total"] == sketch.edges)
        local_processes(process)[1].suspend()
        for _ in range(20):
            sketch.feed(90_000)
        taken = scrape(address)["scoda_edges_total"]
        local_processes(process)[1].resume()
        eventually(lambda: scrape(address)["scoda_edges_total"] == sketch.edges)
        process.terminate()
        assert process.wait(60) == 0

    assert taken < sketch.edges / 2
    assert len(export(sketch.bootstrap, sketch.topic)) == 3000


@pytest.mark.soak
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("engine", ["sketch", "refined"])
def test_many_faults_of_shards_change_nothing(engine, topic, tmp_path):
    with LocalBroker(properties=BROKER) as broker:
        stream = Stream(broker.bootstrap, topic, tmp_path, engine)
        stream.feed()
        scoda(*stream.words, "-e", "--shards", 2, *PATIENT)
        for shards, faults in ((2, ["kill", "hang", "kill"]), (3, ["scheduler", "memory"]), (1, ["kill", "kill"])):
            with stream.processor("--shards", shards, "--shard-timeout", "15s") as process:
                stream.catch_up(process)
                for fault in faults:
                    scheduler, *workers = local_processes(process)
                    victim = scheduler if fault == "scheduler" else stream.draw.choice(workers)
                    stream.feed(5000)  # So that the fault falls in a batch or a snapshot.
                    if fault == "memory":
                        run_out_of_memory(victim)
                    else:
                        victim.send_signal(signal.SIGSTOP if fault == "hang" else signal.SIGKILL)
                    stream.catch_up(process)
                assert "Starting again" in process.log()
                children = local_processes(process)
            eventually(lambda children=children: have_ended(children))
        stream.assert_unbroken()
