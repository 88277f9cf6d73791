"""The commands and schemas of connectors/, as its README gives them."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from scoda_stream.local import jars

FOLDER = Path(__file__).parents[2] / "connectors"


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {' and '.join(missing)} on the PATH")


def validator(name):
    schema = json.loads((FOLDER / f"schemas/{name}.schema.json").read_text())
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def java_with(artifact, scratch):
    """The environment of a Java example."""
    class_path = jars.class_path(f"org.apache.kafka:{artifact}:{jars.KAFKA_VERSION}")
    options = f"-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Djava.io.tmpdir={scratch}"
    return {"CLASSPATH": os.pathsep.join(map(str, class_path)), "JAVA_TOOL_OPTIONS": options}


def start(pattern, variables, **more):
    """Start the README's one command that matches."""
    blocks = re.findall(r"```sh\n(.*?)```", (FOLDER / "README.md").read_text(), re.S)
    (line,) = [line for block in blocks for line in block.splitlines() if re.search(pattern, line)]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.Popen(f"exec {line}", shell=True, cwd=FOLDER, env=os.environ | variables | {"PATH": path}, **more)


def run(pattern, variables):
    with start(pattern, variables, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            output, errors = process.communicate(timeout=90)
        finally:
            process.kill()
    assert process.returncode == 0, errors
    return output
