"""The deployment files, and running what they describe as plain processes on loopback."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
import uuid
from collections import defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml
from commands import eventually, get
from dockerfile_parse import DockerfileParser

from scoda_stream.local.broker import free_port

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
TOOLS = Path(sys.executable).parent
MANIFESTS = sorted(DEPLOY.glob("kubernetes/*.yaml"))


def load(path):
    return yaml.safe_load(path.read_text())


def services():
    return load(ROOT / "docker-compose.yml")["services"]


def resources(kind):
    return [one for path in MANIFESTS for one in yaml.safe_load_all(path.read_text()) if one["kind"] == kind]


def instructions(*kinds):
    """The Dockerfile's instructions of these kinds, in order, as (kind, text)."""
    with (DEPLOY / "Dockerfile").open("rb") as file:
        steps = DockerfileParser(fileobj=file).structure
    return [(step["instruction"], step["value"]) for step in steps if step["instruction"] in kinds]


def image_environment():
    arguments = dict(text.split("=") for _, text in instructions("ARG")) | {"PATH": os.environ["PATH"]}
    pairs = (word.split("=") for _, text in instructions("ENV") for word in text.split())
    return {name: re.sub(r"\$(\w+)", lambda found: arguments[found[1]], value.strip('"')) for name, value in pairs}


def entrypoint():
    [(_, words)] = instructions("ENTRYPOINT")
    return json.loads(words)


def mounted(service, text):
    """The text, with the service's paths into the checkout replaced by where they come from."""
    for source, target, *_ in (volume.split(":") for volume in service.get("volumes", ())):
        if source.startswith("./"):
            text = text.replace(target, str(ROOT / source))
    return text


def need(program):
    if not shutil.which(program):
        pytest.skip(f"needs {program} on the PATH")


def succeeds(*words, **more):
    if words[0] == "promtool":
        need("promtool")
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=1200, **more)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Containers(ExitStack):
    """Plain processes in place of containers. Each host's ports become free ones, and topics get unique names.

    `image` is the environment of an installed image. By default they use the tests' packages and kernels.
    """

    def __init__(self, bootstrap, folder, image=None):
        super().__init__()
        self.bootstrap, self.folder, self.suffix = bootstrap, folder, uuid.uuid4().hex[:8]
        self.processes, self._ports = {}, defaultdict(self._unused_port)
        hosts = {name: value for name, value in image_environment().items() if name.endswith("_HOST")}
        self._image = image or {**os.environ, **hosts, "PATH": f"{TOOLS}:{os.environ['PATH']}"}

    def address(self, host, port):
        return f"127.0.0.1:{self._ports[host, int(port)]}"

    def local(self, host, text):
        if text.startswith("kafka:"):
            return self.bootstrap
        if re.fullmatch(r"demo(-sharded)?|(demo-)?(edges|relayed)|edges-relayed", text):
            return f"{text}-{self.suffix}"
        text = text.replace("0.0.0.0", "127.0.0.1").replace("/etc/dask-tls", str(self.folder / "dask-tls"))
        if found := re.fullmatch(r"tls://([\w-]+):8786", text):
            return f"tls://{self.address(found[1], 8786)}"
        return re.sub(r"(?:^|(?<=:))(8080|8786|9090|9464)\b", lambda port: str(self._ports[host, int(port[0])]), text)

    def start(self, host, words, environment=()):
        inherited = {name: value.replace("0.0.0.0", "127.0.0.1") for name, value in self._image.items()}
        given = {name: self.local(host, value) for name, value in dict(environment).items()}
        with (self.folder / f"{host}.log").open("wb") as log:
            process = self.processes[host] = subprocess.Popen(
                [self.local(host, word) for word in words],
                env=inherited | given,
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )
        self.callback(process.wait)
        self.callback(process.kill)

    def start_service(self, name):
        service = services()[name]
        words = service.get("entrypoint", entrypoint()) + service["command"]
        self.start(name, [mounted(service, word) for word in words], service.get("environment", ()))

    def start_prometheus(self, config):
        """With Compose's command, but scraping often enough for a test."""
        need("prometheus")
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        for job in config["scrape_configs"]:
            job.pop("dns_sd_configs", None)  # It would ask a name server.
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        (self.folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        flags = (re.sub(r"=(/etc/prometheus)?/", "=./", flag) for flag in services()["prometheus"]["command"])
        self.start("prometheus", ["prometheus", *flags])
        self.until(lambda: self.status("prometheus", 9090, "/-/ready") == 200)

    def healthy(self, name):
        """Whether the service passes its Compose health check."""
        _, *words = (self.local(name, word) for word in services()[name]["healthcheck"]["test"])
        return not subprocess.run(words, env={**self._image, "no_proxy": "*"}, capture_output=True).returncode

    def status(self, host, port, path):
        with suppress(OSError):
            return get(f"http://{self.address(host, port)}{path}")[0]

    def prometheus(self, path, **parameters):
        status, body = get(f"http://{self.address('prometheus', 9090)}/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, body
        return json.loads(body)["data"]

    def values(self, query):
        """The finite values of a PromQL query."""
        values = (float(series["value"][1]) for series in self.prometheus("query", query=query)["result"])
        return list(filter(math.isfinite, values))

    def log(self, host):
        return (self.folder / f"{host}.log").read_text()

    def stop(self, host):
        process = self.processes.pop(host)
        process.terminate()
        assert process.wait(60) == 0, self.log(host)

    def until(self, check, seconds=240):
        """Long enough to compile the kernels, but ends at once if a process does."""

        def checked():
            for host, process in self.processes.items():
                assert process.poll() is None, self.log(host)
            return check()

        return eventually(checked, seconds)

    def _unused_port(self):
        while (port := free_port()) in self._ports.values():
            pass
        return port
