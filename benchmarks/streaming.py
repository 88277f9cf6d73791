"""`scoda run` beside a bare consumer loop.

Rates are marginal: the extra edges of a long topic over the extra time that it takes beside a short one.
"""

from benchmarks.harness import Row, isolated, medians, rate, scoda
from benchmarks.topics import bare_loop, filled, random_edges, unique
from scoda_stream.kafka.local_broker import LocalBroker

NODES, SHORT, LONG = 300_000, 1_000_000, 10_000_000


def marginal(measures):
    """For each `name: (run, {edges: topic})`, edges a second, and the long topic's whole process."""
    seconds = medians(
        {
            (name, edges): lambda run=run, topic=topic: run(topic)
            for name, (run, topics) in measures.items()
            for edges, topic in topics.items()
        }
    )
    found = {}
    for name, (_, topics) in measures.items():
        short, long = sorted(topics)
        found[name] = (long - short) / (seconds[name, long] - seconds[name, short]), seconds[name, long]
    return found


def compared(what, ours, theirs, yardstick, target):
    shown = [f"{rate(per_second)} ({seconds:.1f} s)" for per_second, seconds in (ours, theirs)]
    return Row(what, shown[0], f"{yardstick}: {shown[1]}", ours[0] / theirs[0], at_least=target)


def rows():
    with LocalBroker() as broker:
        address = broker.bootstrap

        def run(*flags):
            return lambda topic: scoda("run", "-b", address, "-t", topic, "-e", "--name", unique("job"), *flags).seconds

        def topics(record_format, *sizes):
            return {edges: filled(address, random_edges(edges, NODES), record_format) for edges in sizes}

        json, frames = topics("json", SHORT, LONG), topics("packed", LONG, 20 * LONG)
        classic = run("--engine", "classic", "--threshold", 2)
        found = marginal(
            {
                "loop": (lambda topic: isolated(bare_loop, address, topic)[0].seconds, json),
                "json": (classic, json),
                "frames": (classic, frames),
            }
        )
    yield compared("`classic`, JSON", found["json"], found["loop"], "bare loop", 0.5)
    yield compared("`classic`, frames", found["frames"], found["loop"], "bare loop on JSON", 10)
