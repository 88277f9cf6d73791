"""The Dockerfile's steps, run in a temporary folder."""

import json
import os
import shutil
import site
from pathlib import Path

import pytest
from commands import create, get, random_edges, send
from deployment import ROOT, TOOLS, Containers, entrypoint, image_environment, instructions, succeeds

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]
# Dependencies and the build backend come from the tests' own environment. pip reads the 0 as "no isolation".
OFFLINE = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "PYTHONPATH": os.pathsep.join(site.getsitepackages())}


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The environment of a container."""
    root = tmp_path_factory.mktemp("image")

    def inside(text):
        for path in ("/opt/scoda", "/var/cache/scoda", "/src"):
            text = text.replace(path, f"{root}{path}")
        return text

    environment = {name: inside(value) for name, value in image_environment().items()} | OFFLINE
    environment["PATH"] = environment["PATH"].replace(":", f":{TOOLS}:", 1)
    for kind, text in instructions("WORKDIR", "COPY", "RUN"):
        if kind == "WORKDIR":
            (here := Path(inside(text))).mkdir(parents=True, exist_ok=True)
        elif kind == "RUN":
            succeeds("sh", "-c", inside(text), cwd=here, env=environment)
        elif not text.startswith("--from"):
            copy(text.split()[:-1], here / text.split()[-1])
    shutil.rmtree(inside("/src"))
    for path in root.rglob("*.py"):  # As a layer does.
        os.utime(path, (int(path.stat().st_mtime),) * 2)
    return environment


def copy(names, target):
    for name in names:
        assert f"!{name}" in (ROOT / ".dockerignore").read_text().split()
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, target, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, target)


def compiled(image):
    return {path.name for path in Path(image["SCODA_CACHE_DIR"]).rglob("*.nbc")}


def test_the_default_command_runs_the_installed_package(image, tmp_path):
    [(_, words)] = instructions("CMD")
    found = succeeds("python", "-c", "import scoda_stream as s; print(s.__file__)", env=image, cwd=tmp_path)

    assert "/opt/scoda/lib/" in found
    assert "Usage: scoda" in succeeds(*entrypoint(), *json.loads(words), env=image, cwd=tmp_path)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"SCODA_ENGINE": "classic", "SCODA_BUFFER": "1000", "SCODA_BUFFER_WAIT": "1s"},
        {"SCODA_REFINE": "auto"},
        {"SCODA_REFINE": "auto", "SCODA_HALF_LIFE": "10s", "SCODA_PROFILES": "true"},
        {"SCODA_REFINE": "fine", "SCODA_WEIGHT": "weight"},
        {"SCODA_REFINE": "coarse", "SCODA_HALF_LIFE": "10s"},
        {"SCODA_REPEATS": "count", "SCODA_FORGET_AFTER": "1h", "SCODA_THREADS": "2"},
    ],
    ids=lambda settings: "-".join(settings.values()) or "default",
)
def test_nothing_is_compiled_at_run_time(image, settings, bootstrap, tmp_path):
    built, edges = compiled(image), random_edges(5000, 500)
    records = [{"src": u, "dst": f"n{v}", "weight": 2} for u, v in edges]
    if "SCODA_ENGINE" not in settings:
        records.append({**records[0], "op": "delete"})
    environment = {"SCODA_BROKERS": "kafka:9092", "SCODA_NAME": "demo", "SCODA_SNAPSHOT_INTERVAL": "1s", **settings}
    with Containers(bootstrap, tmp_path, image) as stack:
        create(bootstrap, topic := stack.local("", "edges"))
        send(bootstrap, topic, [b"bad", b"1 2", *(json.dumps(record).encode() for record in records)])
        stack.start("relay", [*entrypoint(), "relay", "-t", "edges", "--to", "relayed"], environment)
        stack.start("run", [*entrypoint(), "run", "-t", "relayed"], environment)
        stack.start("serve", [*entrypoint(), "serve", "--port", "8080"], environment)
        stack.until(lambda: stack.status("serve", 8080, "/v1/nodes/1") == 200)
        api = f"http://{stack.address('serve', 8080)}/v1"
        largest = json.loads(get(f"{api}/communities")[1])["communities"][0]["community"]
        assert [get(f"{api}/{path}")[0] for path in ("stats", "moves", f"communities/{largest}")] == [200] * 3
        stack.stop("run")
        stack.start("restored", [*entrypoint(), "run", "-t", "relayed", "-e"], environment)
        assert stack.processes.pop("restored").wait(200) == 0, stack.log("restored")

    assert compiled(image) - built == set()
    assert not [host for host in ("relay", "run", "serve", "restored") if "Compiling kernels" in stack.log(host)]
