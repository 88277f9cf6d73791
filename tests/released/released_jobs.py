"""The small jobs whose topics are kept as fixtures, and the input that each is given.

The input comes in three parts. The release reads the first two, one run each, and its topics are then recorded.
The third part is what a later release must be able to carry on with.
"""

import json
import random
from typing import NamedTuple

from commands import create, scoda, send

GROUPS, GROUP_SIZE = 6, 25
START = 1_700_000_000
PART_EVENTS = 900


class ReleasedJob(NamedTuple):
    flags: list
    partitions: int = 2
    text_ids: bool = False
    deletes: bool = True
    refine: tuple = ()
    relayed: bool = False
    stopped_by_signal: bool = False  # Unlike `-e`, a signal leaves the shuffle buffer's edges in the checkpoint.
    two_topics: bool = False

    @property
    def has_profiles(self):
        return "--profiles" in self.flags


JOBS = {
    "sketch-integers": ReleasedJob([]),
    "sketch-text": ReleasedJob(["--sample", "4", "--seed", "7"], text_ids=True),
    "classic-buffer": ReleasedJob(
        ["--engine", "classic", "--buffer", "500", "--threshold", "30", "--buffer-wait", "1h"],
        partitions=1,
        deletes=False,
        stopped_by_signal=True,
    ),
    "refined-weighted": ReleasedJob(
        ["--weight", "w", "--time", "t", "--half-life", "1h", "--forget-after", "20m"],
        text_ids=True,
        refine=("--refine", "coarse"),
    ),
    "relayed": ReleasedJob(["--sample", "4", "--weight", "w"], relayed=True),
    "profiles-overlap-cap": ReleasedJob(
        ["--weight", "w", "--profiles"], text_ids=True, refine=("--refine", "fine", "--overlap", "--max-size", "20")
    ),
    "two-topics": ReleasedJob(["--profiles"], text_ids=True, refine=("--refine", "coarse"), two_topics=True),
    "sharded": ReleasedJob(["--weight", "w", "--shards", "2"], refine=("--refine", "coarse")),
}


def events(job, part):
    """One event a second, mostly inside planted groups. Group 0 falls silent after the first part."""
    draw = random.Random(part)

    def member(group):
        number = group * GROUP_SIZE + draw.randrange(GROUP_SIZE)
        return f"név {number}" if job.text_ids else number

    for step in range(PART_EVENTS):
        group = draw.randrange(1 if part else 0, GROUPS)
        other = draw.randrange(1, GROUPS) if draw.random() < 0.03 else group
        event = {"src": member(group), "dst": member(other), "w": draw.randint(1, 9)}
        event["t"] = START + part * PART_EVENTS + step
        if job.deletes and draw.random() < 0.03:
            event["op"] = "delete"
        yield json.dumps(event)
    yield f"not-an-edge-{part}"


def processor_input(name, job):
    return f"{name}-thin" if job.relayed else name


def relay_group(name):
    return f"scoda-{name}-thin-relay-{name}"


def run_words(bootstrap, name, job):
    more = ["-t", f"{name}-more", "--name", name] if job.two_topics else []
    return ["run", "-b", bootstrap, "-t", processor_input(name, job), *more, *job.flags]


def topics_of(name, job):
    own = processor_input(name, job)
    kinds = ["communities", "state", "rejected", *["profiles", "events"] * job.has_profiles, *["more"] * job.two_topics]
    return {name, own, *(f"{own}-{kind}" for kind in kinds)}


def feed(bootstrap, name, job, part):
    """Send one part of the input, through a relay if the job has one.

    A part goes to one partition, because under a half-life the result depends on the order across partitions.
    """
    if part == 0:
        for topic in (name, f"{name}-more")[: 1 + job.two_topics]:
            create(bootstrap, topic, job.partitions)
    topic = f"{name}-more" if job.two_topics and part else name
    send(bootstrap, topic, events(job, part), partition=part % job.partitions)
    if job.relayed:
        scoda("relay", "-b", bootstrap, "-t", name, "--to", processor_input(name, job), *job.flags, "-e")
