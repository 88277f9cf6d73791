import json
import random

import pytest
from commands import create, export, scoda, send


def events(count):
    """Inserts and deletes among nodes of low degree, a second apart."""
    draw = random.Random(0)
    for second in range(count):
        u = second // 20 + draw.randrange(50)
        event = {"src": u, "dst": u + draw.randrange(5), "t": second, "w": draw.random()}
        yield json.dumps(event | ({"op": "delete"} if draw.random() < 0.2 else {}))


@pytest.mark.parametrize(
    "flags",
    [
        ["--weight", "w"],
        ["--time", "t", "--forget-after", 900],
        ["--engine", "classic", "--buffer", 0, "--threshold", 3],
    ],
    ids=["deletes", "forgetting", "classic"],
)
def test_a_relayed_topic_gives_the_same_communities(bootstrap, topic, flags):
    thin = f"{topic}-thin"
    create(bootstrap, topic)
    send(bootstrap, topic, events(4000))
    scoda("relay", "-b", bootstrap, "-t", topic, "--to", thin, "-e", *flags)
    for name in (topic, thin):
        scoda("run", "-b", bootstrap, "-t", name, "-e", *flags)

    assert export(bootstrap, thin) == export(bootstrap, topic)


def test_settings_that_disagree_are_caught_on_both_sides(bootstrap, topic):
    thin = f"{topic}-thin"
    relay, run = ["relay", "-b", bootstrap, "-t", topic, "--to", thin, "-e"], ["run", "-b", bootstrap, "-t", thin, "-e"]
    create(bootstrap, topic)
    send(bootstrap, topic, [b"1 2"])
    scoda(*relay, "--seed", 7)
    refusals = [scoda(*run, check=False), scoda(*relay, check=False)]
    scoda(*run, "--seed", 7)
    refusals.append(scoda(*relay, check=False))

    for refusal in refusals:
        assert refusal.returncode == 1
        assert "--seed 7" in refusal.stderr
        assert "--seed 0" in refusal.stderr


def test_a_relay_that_has_lost_its_time_flag_is_refused(bootstrap, topic):
    relay = ["relay", "-b", bootstrap, "-t", topic, "--to", f"{topic}-thin", "-e", "--forget-after", "30d"]
    create(bootstrap, topic)
    send(bootstrap, topic, [b'{"src": 1, "dst": 2, "t": 1600000000, "at": 1600000000}'])
    scoda(*relay, "--time", "t")
    refusal = scoda(*relay, check=False)

    assert (refusal.returncode, "was relayed with --time" in refusal.stderr) == (1, True)
    scoda(*relay, "--time", "at")
