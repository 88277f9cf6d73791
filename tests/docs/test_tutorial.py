"""The examples of the tutorial, the README and the Python page, read from the Markdown and run."""

import os
import re
import runpy
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from commands import rows

CHECKOUT = Path(__file__).parents[2]
EXAMPLES = CHECKOUT / "examples"
FIXED_PORTS = ("9092", "8080", "9464")
END_OF_BLOCK = "--- end of block ---"
VARYING = {
    r"(?m)^\d{4}-\d\d-\d\dT[\d:.]+\+00:00 ": "",  # The transcript is a file, so its log lines have times.
    r"Compiling kernels.*\n": "",
    r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC": "<time>",
    r'"time":[\d.]+': '"time":<time>',
    r'(Snapshot |"snapshot":)\d+': r"\1<number>",
    # A community's name depends on where the snapshots fell.
    r"""(the community '|"community":")acct-\d+""": r"\1<name>",
    r"(?m)^acct-\d+\t": "<name>\t",
}


def shell_blocks(page):
    """Each `sh` block, with the `text` block that directly follows it, or "" if none does."""
    return re.findall(r"```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?", (CHECKOUT / page).read_text(), re.S)


def with_free_ports(script):
    with ExitStack() as stack:
        free = {port: stack.enter_context(socket.create_server(("127.0.0.1", 0))) for port in FIXED_PORTS}
        return re.sub("|".join(free), lambda port: str(free[port[0]].getsockname()[1]), script)


def masked(output):
    for pattern, mask in VARYING.items():
        output = re.sub(pattern, mask, output)
    return output


def run_in_one_shell(blocks, folder):
    """What each block printed. Fails if the blocks leave a process running."""
    script = with_free_ports("".join(f"{block}echo '{END_OF_BLOCK}'\n" for block in blocks))
    env = {name: value for name, value in os.environ.items() if name == "SCODA_CACHE_DIR" or name[:6] != "SCODA_"}
    env |= {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}", "no_proxy": "*"}
    transcript = folder.parent / "transcript"
    with transcript.open("wb") as file:
        # A process group of its own lets a failed test end all that this shell started, and nothing else.
        shell = subprocess.Popen(
            ["bash", "-c", script],
            cwd=folder,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            start_new_session=True,
        )
    try:
        shell.wait(timeout=240)
        with pytest.raises(ProcessLookupError):
            os.killpg(shell.pid, 0)
    except subprocess.TimeoutExpired:
        logs = [f"{path.name}:\n{path.read_text()}" for path in (transcript, *folder.glob("*.log"))]
        pytest.fail("\n".join(["The commands did not end.", *logs]), pytrace=False)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        shell.wait()
    return transcript.read_text().split(f"{END_OF_BLOCK}\n")[:-1]


def communities(path):
    labels = rows(path.read_text())
    return sorted(sorted(node for node in labels if labels[node] == name) for name in set(labels.values()))


def planted():
    groups, rings = runpy.run_path(str(EXAMPLES / "make_payments.py"))["planted"]()
    return sorted(map(sorted, groups + rings))


@pytest.fixture
def clone(tmp_path):
    """A folder with as much of a clone as the commands read."""
    folder = tmp_path / "clone"
    folder.mkdir()
    (folder / "examples").symlink_to(EXAMPLES)
    return folder


def test_the_sample_file_is_what_its_script_writes():
    written = subprocess.check_output([sys.executable, EXAMPLES / "make_payments.py"])

    assert written.splitlines() == (EXAMPLES / "payments.csv").read_bytes().splitlines()


def test_the_sample_truth_is_what_was_planted():
    assert sorted(line.split() for line in (EXAMPLES / "payments-groups.txt").read_text().splitlines()) == planted()


def test_the_tutorial_prints_what_it_shows_and_leaves_nothing_behind(clone):
    (install, _), *steps = shell_blocks("docs/tutorial.md")
    assert "pip install" in install

    printed = run_in_one_shell([block for block, _ in steps], clone)

    for (block, shown), output in zip(steps, printed, strict=True):
        assert masked(output) == masked(shown), block
    assert [path.name for path in clone.iterdir()] == ["examples"]


def test_the_readme_finds_exactly_the_planted_groups_and_prints_what_it_shows(clone):
    [(detect, shown)] = [blocks for blocks in shell_blocks("README.md") if "scoda detect" in blocks[0]]

    [printed] = run_in_one_shell([detect], clone)

    assert masked(printed) == shown
    assert communities(clone / "communities.tsv") == planted()


def test_the_first_python_example_prints_what_it_shows(capsys):
    page = (CHECKOUT / "docs/python.md").read_text()
    code, shown = re.search(r"```python\n(.*?)```\n\n```text\n(.*?)```", page, re.S).groups()

    exec(code, {})

    assert capsys.readouterr().out == shown


def test_the_readme_starts_a_live_job_and_its_page(clone):
    live, stop = [block for block, _ in shell_blocks("README.md") if "broker" in block]
    # The README leaves these two ports to their defaults, which may be taken.
    live = live.replace("scoda broker", "scoda broker --port 9092").replace("scoda serve", "scoda serve --port 8080")
    ask = "until curl -sf http://127.0.0.1:8080/v1/nodes/acct-0015; do sleep 0.2; done\n"

    started, answer, _ = run_in_one_shell([live, ask, f"{stop}wait\n"], clone)

    assert len(re.findall(r"^acct-\d+\t\d+$", started, re.M)) == 10
    assert '"node":"acct-0015"' in answer
