"""Starting local workers, and using a cluster that runs already."""

import shutil
import socket
import ssl
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from commands import eventually, scoda
from dask_cluster import DaskCluster, have_ended, local_processes, tls_settings, write_credentials

import scoda_stream
from scoda_stream import Detector, ScodaError
from scoda_stream.local.broker import free_port
from scoda_stream.workers.pool import is_exposed

ROOT = Path(__file__).parents[2]
PAYMENTS = ROOT / "examples" / "payments.csv"
# With no `if __name__ == "__main__"`.
SCRIPT = """
import sys
from scoda_stream import Detector
detector = Detector(shards=2, shard_timeout="200s")
detector.add([("ada", "bo"), ("cy", "di")])
print(sorted(map(sorted, detector.communities())), flush=True)
sys.stdin.read()
"""


def answer_without_credentials(port):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    plain = socket.create_connection(("127.0.0.1", port), timeout=5)
    with suppress(OSError), plain, context.wrap_socket(plain) as connection:
        return connection.recv(100)
    return b""


def test_local_workers_are_private_and_die_with_their_parent(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], text=True, **pipes) as script:
        try:
            assert script.stdout.readline() == "[['ada', 'bo'], ['cy', 'di']]\n"
            children = local_processes(script)
            listening = [each.laddr for child in children for each in child.net_connections() if not each.raddr]
            assert (len(children), {address.ip for address in listening}) == (3, {"127.0.0.1"})
            assert not any(answer_without_credentials(address.port) for address in listening)
        finally:
            script.kill()

    eventually(lambda: have_ended(children), 20)


def test_a_cluster_with_tls_gives_what_one_process_does(tmp_path):
    write_credentials(tmp_path)
    env = tls_settings(tmp_path)
    words = ["detect", PAYMENTS, "--refine", "coarse", "--overlap"]
    with DaskCluster(tmp_path, "tls", env) as cluster:
        cluster.start_scheduler()
        cluster.start_worker()
        done = scoda(*words, "--scheduler", cluster.address, "--shard-timeout", "200s", env=env)
        refused = scoda(*words, "--scheduler", cluster.address, check=False)

    assert done.stdout == scoda(*words).stdout
    assert "Using 1 shard," in done.stderr
    assert "Warning" not in done.stderr
    assert (refused.returncode, "distributed.comm.tls" in refused.stderr) == (1, True)


def test_a_worker_with_other_code_is_refused(tmp_path):
    other = shutil.copytree(Path(scoda_stream.__file__).parent, tmp_path / "other" / "scoda_stream")
    with (other / "engines" / "contract.py").open("a") as file:
        file.write("# Changed.\n")
    with DaskCluster(tmp_path) as cluster:
        cluster.start_scheduler()
        cluster.start_worker(env={"PYTHONPATH": str(other.parent)})

        with pytest.raises(ScodaError, match="Install the same on all"):
            Detector(scheduler=cluster.address)


def test_a_scheduler_that_is_not_there():
    address = f"127.0.0.1:{free_port()}"
    done = scoda("detect", PAYMENTS, "--scheduler", address, "--shard-timeout", "1s", check=False)

    assert (done.returncode, f"{address} cannot be reached" in done.stderr) == (1, True)


def test_which_connections_get_a_warning():
    quiet = ["tls://dask.example:1", "tcp://127.0.0.1:1", "localhost:1", "tcp://[::1]:1"]
    exposed = ["tcp://dask.example:1", "dask.example:1", "192.0.2.1:1"]

    assert [address for address in quiet + exposed if is_exposed(address)] == exposed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shards": 2, "engine": "classic"}, 'shards= needs engine="sketch"'),
        ({"shards": 0}, "from 1 to 256"),
        ({"scheduler": "https://me:secret@dask.example"}, "takes a Dask scheduler's address"),
        ({"shard_timeout": 5}, "needs shards= or scheduler="),
    ],
)
def test_settings_that_are_refused(arguments, message):
    with pytest.raises(ScodaError, match=message):
        Detector(**arguments)


def test_without_shards_nothing_imports_dask():
    code = "import sys, scoda_stream.job.runner; from scoda_stream import Detector; Detector().add([(1, 2)]); "
    code += "sys.exit('dask' in sys.modules or 'distributed' in sys.modules)"

    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
