"""Real servers on loopback: databases, Kafka Connect with Debezium, and Apicurio's schema registry."""

import os
import shutil
import socket
import subprocess
import tarfile
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import pymongo
import pytest
from commands import eventually, get
from jgo.maven import MavenContext

from scoda_stream.cache import cache_dir
from scoda_stream.local.jars import BROKER, KAFKA_VERSION, class_path

CONFIGS = Path(__file__).parents[3] / "connectors" / "debezium"
CONNECT = (f"org.apache.kafka:connect-runtime:{KAFKA_VERSION}", *BROKER[1:])
DEBEZIUM = "io.debezium:debezium-connector-postgres:3.7.1.Final"
APICURIO = "2.3.1.Final"
PASSWORD = "only-for-this-test"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def java():
    """The system's, because these servers need modules that the broker's small runtime lacks."""
    return [shutil.which("java") or pytest.skip("needs Java 17 on the PATH"), "-Xmx512m", "-XX:TieredStopAtLevel=1"]


@contextmanager
def serving(words, log, ready, **options):
    def started():
        assert process.poll() is None, log.read_text()[-4000:]
        with suppress(OSError):
            return ready()

    with log.open("wb") as file:
        process = subprocess.Popen(list(map(str, words)), stdout=file, stderr=file, **options)
    try:
        eventually(started, 180)
        yield
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


class Postgres:
    def __init__(self, programs, port):
        self._psql, self.port = [programs / "psql", "-h", "127.0.0.1", "-p", str(port), "-U", "postgres"], port

    def sql(self, statements):
        """The rows of the results."""
        words = [*self._psql, "-XqAt", "-v", "ON_ERROR_STOP=1"]
        environment = {**os.environ, "PGPASSWORD": PASSWORD}
        done = subprocess.run(words, input=statements, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return [tuple(line.split("|")) for line in done.stdout.splitlines()]


@contextmanager
def postgres():
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    programs = Path(initdb or pytest.skip("needs PostgreSQL's server programs")).resolve().parent
    user, port = "postgres" if os.geteuid() == 0 else None, free_port()  # It refuses to run as root.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
        create = [programs / "initdb", "-N", "-U", "postgres", "-A", "scram-sha-256", "--pwfile=password", "data"]
        subprocess.run(create, cwd=folder, user=user, capture_output=True, check=True)
        words = [
            programs / "postgres",
            "-D",
            "data",
            "-h",
            "127.0.0.1",
            "-p",
            port,
            "-k",
            "",
            "-c",
            "wal_level=logical",
        ]
        log = folder / "log"
        ask = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]
        with serving(words, log, lambda: subprocess.call(ask) == 0, cwd=folder, user=user):
            yield Postgres(programs, port)


def amended(name, path, settings):
    """One of the shipped files with lines added, which override its own."""
    path.write_text((CONFIGS / name).read_text() + "".join(f"{key}={value}\n" for key, value in settings.items()))
    return path


@contextmanager
def mariadb(folder):
    """Yields its port, and a function that runs statements."""
    server = shutil.which("mariadbd", path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip("needs MariaDB's server")
    port, socket_file = free_port(), f"--socket={folder / 'socket'}"
    own = ["--no-defaults", f"--datadir={folder / 'data'}", *["--user=root"] * (os.geteuid() == 0)]
    create = ["mariadb-install-db", *own, "--auth-root-authentication-method=normal"]
    subprocess.run(create, capture_output=True, check=True)
    log = ["--log-bin=changes", "--binlog-format=ROW", "--server-id=1"]

    def sql(statements, check=True):
        words = ["mariadb", "--no-defaults", socket_file, "-uroot", "-e", statements]
        return subprocess.run(words, capture_output=True, check=check).returncode == 0

    words = [server, *own, socket_file, "--bind-address=127.0.0.1", f"--port={port}", *log]
    with serving(words, folder / "mariadb.log", lambda: sql("SELECT 1", check=False)):
        yield port, sql


@contextmanager
def mongodb(folder):
    """Yields the URL of a replica set with one member, and a client."""
    server, port = shutil.which("mongod") or pytest.skip("needs MongoDB's server"), free_port()
    words = [server, "--dbpath", folder, "--bind_ip", "127.0.0.1", "--port", port, "--nounixsocket", "--replSet", "one"]
    with (
        serving(words, folder / "mongodb.log", lambda: socket.create_connection(("127.0.0.1", port)).close() or True),
        pymongo.MongoClient("127.0.0.1", port, directConnection=True) as client,
    ):
        client.admin.command("replSetInitiate", {"_id": "one", "members": [{"_id": 0, "host": f"127.0.0.1:{port}"}]})
        eventually(lambda: client.admin.command("hello")["isWritablePrimary"])
        # The first client has learnt, before there was a replica set, that there are no transactions.
        with pymongo.MongoClient(url := f"mongodb://127.0.0.1:{port}/?replicaSet=one") as member:
            yield url, member


@contextmanager
def connect(folder, bootstrap, artifact, connector_files, ready):
    """A Kafka Connect worker with one plugin."""
    (plugin := folder / "plugins" / "debezium").mkdir(parents=True)
    for jar in class_path(artifact):
        shutil.copy(jar, plugin)
    addresses = {"bootstrap.servers": bootstrap, "listeners": f"http://127.0.0.1:{free_port()}"}
    worker = amended("worker.properties", folder / "worker.properties", addresses)
    jars = os.pathsep.join(map(str, class_path(*CONNECT)))
    words = [*java(), "-cp", jars, "org.apache.kafka.connect.cli.ConnectStandalone", worker, *connector_files]
    with serving(words, folder / "connect.log", ready, cwd=folder, env={**os.environ, "PGPASSWORD": PASSWORD}):
        yield


def debezium(folder, bootstrap, database, connectors):
    """A worker with a PostgreSQL connector for each dict of settings in `connectors`."""
    files = [
        amended("postgres.properties", folder / f"{place}.properties", {"database.port": database.port, **settings})
        for place, settings in enumerate(connectors)
    ]

    def streaming():
        return len(database.sql("SELECT 1 FROM pg_stat_replication WHERE state = 'streaming'")) == len(connectors)

    return connect(folder, bootstrap, DEBEZIUM, files, streaming)


def apicurio_runner():
    home = cache_dir() / f"apicurio-{APICURIO}"
    if not home.exists():
        home.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=home.parent) as scratch:
            project = MavenContext(repo_cache=Path(scratch), timeout=60).project("io.apicurio", "apicurio-registry-app")
            with tarfile.open(project.at_version(APICURIO).artifact("all", "tar.gz").resolve()) as archive:
                archive.extractall(
                    Path(scratch, "unpacked"), **{"filter": "data"} if hasattr(tarfile, "data_filter") else {}
                )
            Path(scratch, "unpacked").rename(home)
    return next(home.rglob("*-runner.jar"))


@contextmanager
def apicurio(folder):
    """Yields its port."""
    port = free_port()
    words = [*java(), "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}", "-jar", apicurio_runner()]
    with serving(words, folder / "apicurio.log", lambda: get(f"{registry_url(port)}/subjects")[0] == 200, cwd=folder):
        yield port


def registry_url(port):
    return f"http://127.0.0.1:{port}/apis/ccompat/v6"


class Link:
    """A way to a port that can be cut. Apicurio keeps its schemas in memory, so stopping it would lose them."""

    def __init__(self, port):
        self._far, self._open = port, []
        self.port = free_port()

    def connect(self):
        listener = socket.create_server(("127.0.0.1", self.port))
        self._open.append(listener)
        threading.Thread(target=self._accept, args=(listener,), daemon=True).start()

    def cut(self):
        while self._open:
            with suppress(OSError), self._open.pop() as end:
                end.shutdown(socket.SHUT_RDWR)

    def _accept(self, listener):
        with suppress(OSError):
            while True:
                ends = listener.accept()[0], socket.create_connection(("127.0.0.1", self._far))
                self._open += ends
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self._copy, args=pair, daemon=True).start()

    def _copy(self, source, target):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)
