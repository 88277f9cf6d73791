"""The package works as users get it: built, installed, and far from the checkout."""

import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parent.parent
# Dependencies and the build backend come from the tests' own environment, so no index is needed.
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("GIT_", "PYTHON"))}
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=280)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def wheel(folder):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, CHECKOUT, cwd=folder)
    [built] = folder.glob("*.whl")
    return built


def git_url(folder):
    """A repository of the work tree, so that edits are tested before they are committed."""
    repository = folder / "repository"
    shutil.copytree(CHECKOUT / "scoda_stream", repository / "scoda_stream")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(CHECKOUT / name, repository)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false")
    for step in (["init"], ["add", "."], ["commit", "-m", "Copy the work tree"]):
        run(*git, *step, cwd=repository)
    return f"git+{repository.as_uri()}"


def install(requirement, environment):
    venv.create(environment, symlinks=True)
    [packages] = environment.glob("lib/*/site-packages")
    # Folders named here are searched last and their own .pth files are not read, which hides the checkout.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    pip = (environment / "bin/python", "-m", "pip")
    run(*pip, "install", "--ignore-installed", *OFFLINE, requirement, cwd=environment)


@pytest.mark.parametrize("source", [wheel, git_url])
@pytest.mark.slow
def test_an_install_runs_the_demo(source, tmp_path):
    environment = tmp_path / "environment"
    install(source(tmp_path), environment)

    found = run(environment / "bin/python", "-c", "import scoda_stream as s; print(s.__file__)", cwd=tmp_path)
    assert found.startswith(str(environment))
    assert "demo" in run(environment / "bin/scoda", "--help", cwd=tmp_path)
    assert "communities" in run(environment / "bin/scoda", "demo", cwd=tmp_path)
