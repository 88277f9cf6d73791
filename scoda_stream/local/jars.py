"""Jars from Maven's repository, fetched by jgo and kept in the cache folder.

`jars.sha256` pins the broker's jars, one `<sha256>  <group>:<artifact>:<version>` a line.
After a change to `KAFKA_VERSION` or `BROKER`, write that list anew from an empty cache:

    SCODA_CACHE_DIR=$(mktemp -d) python -m scoda_stream.local.jars > scoda_stream/local/jars.sha256
"""

import fcntl
import hashlib
import logging
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

from scoda_stream.cache import cache_dir
from scoda_stream.errors import ScodaError, require

KAFKA_VERSION = "4.4.0"
BROKER = (
    f"org.apache.kafka:kafka_2.13:{KAFKA_VERSION}",
    # Without a binding of the same version as the API, Kafka logs nothing.
    "org.slf4j:slf4j-api:1.7.36",
    "org.slf4j:slf4j-simple:1.7.36",
)

Progress = Callable[[int, int], None]

log = logging.getLogger(__name__)


def broker_class_path(progress: Progress | None = None) -> list[Path]:
    """The broker's jars, each checked against its pin. Only a missing or damaged one needs the network.

    `progress(done, total)` counts the jars that are being downloaded.
    """
    lines = resources.files("scoda_stream.local").joinpath("jars.sha256").read_text().splitlines()
    pins = {jar: digest for digest, jar in map(str.split, lines)}
    return fetch(pins, f"Apache Kafka {KAFKA_VERSION}", progress)


def class_path(*coordinates: str, progress: Progress | None = None) -> list[Path]:
    """Return the jars of these `group:artifact:version` coordinates, then their dependencies. No hash is checked."""
    return fetch(dict.fromkeys(_dependencies(coordinates)), coordinates[0], progress)


def fetch(pins: Mapping[str, str | None], title: str, progress: Progress | None = None) -> list[Path]:
    """Return the cached files of exactly these jars, downloading any that are missing or damaged.

    `pins` maps each jar's coordinates to its SHA-256, or to None to accept any content.
    """
    if _missing_or_damaged(pins):
        with _locked_scratch_folder() as scratch:
            # Check again, because another process may have fetched them while we waited for the lock.
            if missing := _missing_or_damaged(pins):
                log.info("Downloading %s (%d jars) to %s", title, len(missing), _jar_folder())
                _download_all(missing, scratch, progress or (lambda done, total: None))
    return [_jar_path(jar) for jar in pins]


def _jar_folder() -> Path:
    return cache_dir().absolute() / "jars"


def _jar_path(jar: str) -> Path:
    return _jar_folder() / f"{jar.replace(':', '-')}.jar"


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _matches_pin(path: Path, pin: str | None) -> bool:
    return path.is_file() and (pin is None or _sha256(path) == pin)


def _missing_or_damaged(pins: Mapping[str, str | None]) -> dict[str, str | None]:
    return {jar: pin for jar, pin in pins.items() if not _matches_pin(_jar_path(jar), pin)}


@contextmanager
def _locked_scratch_folder() -> Iterator[Path]:
    """Yield an empty download folder, to one process at a time. jgo would mistake a partial file for a whole one."""
    _jar_folder().mkdir(parents=True, exist_ok=True)
    scratch = _jar_folder() / "partial"
    with (_jar_folder() / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _maven_context(scratch: Path, subject: str) -> Iterator[Any]:
    context = require("jgo.maven", "local").MavenContext(repo_cache=scratch, timeout=30)
    try:
        yield context
    except (OSError, RuntimeError) as error:
        raise ScodaError(f"Could not download {subject}: {error}. Check the network and retry.") from error


def _artifact(maven: Any, jar: str) -> Any:
    group, name, version, *classifier = jar.split(":")
    return maven.project(group, name).at_version(version).artifact(*classifier)


def _download_all(pins: Mapping[str, str | None], scratch: Path, progress: Progress) -> None:
    progress(0, len(pins))
    pool = ThreadPoolExecutor(4)
    try:
        downloads = [pool.submit(_download, jar, pin, scratch) for jar, pin in pins.items()]
        for done, download in enumerate(as_completed(downloads), 1):
            download.result()
            progress(done, len(pins))
    finally:
        pool.shutdown(cancel_futures=True)


def _download(jar: str, pin: str | None, scratch: Path) -> None:
    with _maven_context(scratch, jar) as maven:
        file: Path = _artifact(maven, jar).resolve()
    if not _matches_pin(file, pin):
        raise ScodaError(
            f"Refusing {jar}: its SHA-256 is {_sha256(file)}, not the pinned {pin}. "
            "Retry, and if it happens again check any proxy on the way."
        )
    file.replace(_jar_path(jar))


def _dependencies(coordinates: Sequence[str]) -> list[str]:
    """Return the coordinates and their run-time dependencies. The list is cached, because resolving takes seconds."""
    listing = _jar_folder() / f"{hashlib.sha256(' '.join(coordinates).encode()).hexdigest()[:16]}.txt"
    if not listing.exists():
        with _locked_scratch_folder() as scratch:
            draft = scratch / listing.name
            draft.write_text("\n".join(_resolve(coordinates, scratch)))
            draft.replace(listing)
    return listing.read_text().split()


def _resolve(coordinates: Sequence[str], scratch: Path) -> list[str]:
    dependency = require("jgo.maven", "local").Dependency
    with _maven_context(scratch, f"the dependencies of {coordinates[0]}") as maven:
        direct, transitive = maven.resolver.resolve([dependency(_artifact(maven, jar)) for jar in coordinates])
    jars = [each.artifact for each in direct + transitive if each.type != "pom"]
    return [f"{jar.groupId}:{jar.artifactId}:{jar.version}:{jar.classifier}".rstrip(":") for jar in jars]


def _print_pins() -> None:
    for jar, path in zip(_dependencies(BROKER), class_path(*BROKER), strict=True):
        print(f"{_sha256(path)}  {jar}")


if __name__ == "__main__":
    _print_pins()
