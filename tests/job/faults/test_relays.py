import json
import random
import re
import signal
from contextlib import ExitStack

import pytest
from commands import create, eventually, export, read, running, scoda, send
from jobs import QUICK


@pytest.mark.slow
def test_relays_that_join_leave_and_die_change_nothing(broker, topic, tmp_path):
    bootstrap, draw, thin, sent = broker.bootstrap, random.Random(0), f"{topic}-thin", [0]
    flags = ["--sample", 4, "--weight", "w", "--time", "t", "--half-life", "1h"]
    relay = ["relay", "-b", bootstrap, "-t", topic, "--to", thin, *flags, *QUICK]
    create(bootstrap, topic, 6)

    def feed():
        for partition in range(6):
            events = [
                {"src": draw.randrange(200), "dst": f"n{draw.randrange(200)}", "w": draw.random(), "t": sent[0] + step}
                for step in range(1500)
            ]
            send(bootstrap, topic, [*map(json.dumps, events), "bad"], partition=partition)
        sent[0] += 100

    def start(name, **how):
        log = tmp_path / name
        process = stack.enter_context(running(log, *relay, **how))
        eventually(lambda: "Relaying" in log.read_text())
        feed()
        return process

    def interrupted(name):
        eventually(lambda: "Interrupted" in (tmp_path / name).read_text() or feed())

    with ExitStack() as stack:
        first, second = start("first"), start("second")
        start("third", interrupt=("offsets", "kill"))
        interrupted("third")
        paused = start("paused", interrupt=("manifest", "stop"))
        interrupted("paused")
        first.terminate()
        assert first.wait(60) == 0
        eventually(lambda: "[0, 1, 2, 3, 4, 5]" in (tmp_path / "second").read_text())
        feed()
        paused.send_signal(signal.SIGCONT)
        eventually(lambda: "Reading on" in (tmp_path / "paused").read_text())
        feed()
        second.kill()
        paused.terminate()
        assert paused.wait(60) == 0
    scoda(*relay, "-e")
    logs = [scoda("run", "-b", bootstrap, "-t", name, *flags, "-e").stderr for name in (thin, topic)]
    forwarded, edges = (int(re.findall(r": (\S+) edges", log)[-1].replace(",", "")) for log in logs)

    assert export(bootstrap, thin) == export(bootstrap, topic)
    assert len(read(bootstrap, f"{thin}-rejected")) == len(read(bootstrap, f"{topic}-rejected")) == edges // 1500
    assert forwarded < 0.9 * edges
