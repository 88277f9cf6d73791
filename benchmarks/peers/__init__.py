"""SCoDA on other stream processors. Each reads a topic of JSON edges to its end and exits."""

import os
import subprocess
import sys
from importlib import resources

from benchmarks.harness import process
from scoda_stream.cache import cache_dir
from scoda_stream.local.jars import KAFKA_VERSION, class_path

HERE = resources.files(__name__)
# Each has an environment of its own, because they pin other versions of the Kafka client.
PACKAGES = {"quix": ["quixstreams==3.28.1"], "bytewax": ["bytewax[kafka]==0.21.1", "orjson"]}


def python_peer(name):
    home = cache_dir() / "benchmarks" / name
    if not (home / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([home / "bin/pip", "--disable-pip-version-check", "install", "-q", *PACKAGES[name]], check=True)
        (home / "ready").touch()
    return lambda *arguments: process(home / "bin/python", HERE / f"on_{name}.py", *arguments).seconds


def kafka_streams():
    """Needs a JDK, 17 or later, on the path."""
    jars = os.pathsep.join(map(str, class_path(f"org.apache.kafka:kafka-streams:{KAFKA_VERSION}")))
    classes = cache_dir() / "benchmarks" / "streams"
    subprocess.run(["javac", "-cp", jars, "-d", classes, HERE / "OnStreams.java"], check=True)
    java = ["java", "-XX:+UseParallelGC", "-Xms1g", "-Xmx2g", "-cp", f"{classes}{os.pathsep}{jars}", "OnStreams"]
    return lambda *arguments: process(*java, *arguments).seconds
