"""`python .ci/pin.py NEWEST_PYTHON` prints constraints.txt. Run it with the oldest Python that the project supports.

The packages are resolved for both interpreters, without installing anything. Where the newest Python gets a later
release, that release is pinned for every Python that it supports, and the earlier one for the rest.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent


def resolve(python, extras):
    """The metadata of each package that pip would install in an empty environment, by the package's name."""
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([python, "-m", "venv", scratch], check=True)
        install = [f"{scratch}/bin/pip", "install", "--quiet", "--dry-run", "--ignore-installed", "--report", "-"]
        report = subprocess.check_output([*install, "--disable-pip-version-check", f"{CHECKOUT}[{extras}]"])
    packages = (item["metadata"] for item in json.loads(report)["install"])
    return {re.sub(r"[-_.]+", "-", package["name"].lower()): package for package in packages}


def pins(oldest, newest):
    for name in sorted((oldest.keys() | newest.keys()) - {"scoda-stream"}):
        early, late = oldest.get(name) or newest[name], newest.get(name) or oldest[name]
        if early["version"] == late["version"]:
            yield f"{name}=={early['version']}"
            continue
        since = re.search(r">=\s*(3\.\d+)", late["requires_python"])[1]
        yield f'{name}=={early["version"]}; python_version < "{since}"'
        yield f'{name}=={late["version"]}; python_version >= "{since}"'


if __name__ == "__main__":
    lines = list(pins(resolve(sys.executable, "bench"), resolve(sys.argv[1], "dev")))
    print("# Written by 'make constraints'.", *lines, sep="\n")
