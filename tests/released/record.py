"""`python tests/released/record.py COMMIT` records what that commit stores and offers, in a folder of its name.

Run it once for each release. It runs the commit's own code, from a temporary copy, on a local broker.
"""

import itertools
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parent))

from commands import create, eventually, read, rows, running, scoda, send  # noqa: E402
from recordings import as_text, memberships, record_group, record_topic, reports, save  # noqa: E402
from released_jobs import JOBS, PART_EVENTS, ReleasedJob, feed, processor_input, relay_group, run_words, topics_of  # noqa: E402
from surface import whole_surface  # noqa: E402

FRAME_FILES = {
    "small integers": ("src,dst\n1,2\n2,3\n4000000000,1\n", []),
    "large integers": ("src,dst\n-1,2\n2,9000000000000\n", []),
    "text": ("src,dst\nada,bo\nbo,Zoë\n7,ada\n", []),
    "weights and times": ("src,dst,w,t\n1,2,0.5,1700000000\n2,3,12,1700000060.25\n", ["--weight", "w", "--time", "t"]),
}


def record_job(bootstrap, name, job, folder):
    for part in (0, 1):
        feed(bootstrap, name, job, part)
        if job.stopped_by_signal:
            log = folder / f"{name}-{part}.log"
            with running(log, *run_words(bootstrap, name, job), "--snapshot-interval", "1s") as process:
                eventually(lambda log=log, part=part: f": {PART_EVENTS * (part + 1):,} edges" in log.read_text())
                process.send_signal(signal.SIGTERM)
                assert process.wait(60) == 0
        else:
            scoda(*run_words(bootstrap, name, job), *job.refine, "-e")

    own = processor_input(name, job)
    recording = {
        "topics": {topic.removeprefix(name): record_topic(bootstrap, topic) for topic in topics_of(name, job)},
        "relay offsets": record_group(bootstrap, relay_group(name), name) if job.relayed else None,
        "stored": memberships(bootstrap, own),
        "reports": reports(bootstrap, own) if job.has_profiles else None,
    }
    feed(bootstrap, name, job, 2)
    scoda(*run_words(bootstrap, name, job), *job.refine, "-e")
    recording["carried on"] = memberships(bootstrap, own)
    scoda(*run_words(bootstrap, name, job), "-e")
    recording["carried on unrefined"] = memberships(bootstrap, own)
    return recording


def record_removal(bootstrap, folder):
    """A running job, one of whose snapshots both moves and removes nodes. db177b4 publishes that one wrongly."""
    name, log = "removal", folder / "removal.log"
    create(bootstrap, name)
    send(bootstrap, name, [f"customer-{u} customer-{v}" for u, v in ("ab", "cd", "ef", "xy")])
    with running(log, "run", "-b", bootstrap, "-t", name, "--snapshot-interval", "2s") as process:
        eventually(lambda: ": 4 edges" in log.read_text(), 300)
        pairs = [f"customer-{u} customer-{v}" for u, v in itertools.combinations("abcdef", 2)]
        send(bootstrap, name, ['{"src": "customer-x", "dst": "customer-y", "op": "delete"}', *pairs])
        eventually(lambda: ": 20 edges" in log.read_text())
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    return {topic.removeprefix(name): record_topic(bootstrap, topic) for topic in topics_of(name, ReleasedJob([]))}


def record_frames(bootstrap):
    recorded = {}
    for number, (kind, (text, flags)) in enumerate(FRAME_FILES.items()):
        place = ["-b", bootstrap, "-t", f"frames-{number}"]
        scoda("produce", "-", *place, "--format", "packed", "--no-shuffle", "--partitions", 1, *flags, input=text)
        frames = [as_text(record.value()) for record in read(bootstrap, place[-1])]
        recorded[kind] = {"file": text, "frames": frames, "labels": rows(scoda("detect", "-", input=text).stdout)}
    return recorded


def main(commit):
    target = HERE / commit
    target.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        archive = subprocess.run(["git", "archive", commit], cwd=HERE.parents[1], capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        os.chdir(folder)  # `python -m scoda_stream` looks here first.
        sys.path.insert(0, scratch)
        with running(folder / "broker.log", "broker", "--port", 0):
            bootstrap = eventually(lambda: re.search(r"127.0.0.1:\d+", (folder / "broker.log").read_text()), 300)[0]
            for name, job in JOBS.items():
                save(target / f"{name}.json.gz", record_job(bootstrap, name, job, folder))
            save(target / "removal.json.gz", record_removal(bootstrap, folder))
            save(target / "frames.json.gz", record_frames(bootstrap))
            lines = sorted(whole_surface(bootstrap, "surface", folder))
            (target / "surface.txt").write_text("".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    main(sys.argv[1])
