"""`scoda run` beside a bare consumer loop and other stream processors.

Rates are marginal: the extra edges of a long topic over the extra time that it takes beside a short one.
"""

from benchmarks import peers, records
from benchmarks.harness import Row, isolated, medians, rate, scoda
from benchmarks.topics import bare_loop, filled, random_edges, unique
from scoda_stream.local.broker import LocalBroker

NODES, SHORT, LONG = 300_000, 1_000_000, 10_000_000


def marginal(measures):
    """For each `name: (run, {edges: topic})`, edges a second, and the long topic's whole process."""
    seconds = medians(
        {
            (name, edges): lambda run=run, topic=topic, edges=edges: run(topic, edges)
            for name, (run, topics) in measures.items()
            for edges, topic in topics.items()
        }
    )
    found = {}
    for name, (_, topics) in measures.items():
        short, long = sorted(topics)
        found[name] = (long - short) / (seconds[name, long] - seconds[name, short]), seconds[name, long]
    return found


def compared(found, ours, theirs, target):
    shown = [f"{rate(per_second)} ({seconds:.1f} s)" for per_second, seconds in (found[ours], found[theirs])]
    return Row(ours, shown[0], f"{theirs}: {shown[1]}", found[ours][0] / found[theirs][0], at_least=target)


def processor(address, *flags):
    return lambda topic, _: scoda("run", "-b", address, "-t", topic, "-e", "--name", unique("job"), *flags).seconds


def loop(address):
    return lambda topic, _: isolated(bare_loop, address, topic)[0].seconds


def topics_of(address, make):
    return {edges: records.sent(address, make(edges, NODES)) for edges in (SHORT, LONG)}


def plain_rows(address):
    json = {edges: filled(address, random_edges(edges, NODES)) for edges in (SHORT, LONG)}
    frames = {edges: filled(address, random_edges(edges, NODES), "packed") for edges in (LONG, 20 * LONG)}
    fewer = {SHORT: json[SHORT], 3 * SHORT: filled(address, random_edges(3 * SHORT, NODES))}  # For the slowest.
    others = {
        "Kafka Streams": (peers.kafka_streams(), json),
        "Bytewax, 3M": (peers.python_peer("bytewax"), fewer),
        "Quix Streams, 3M": (peers.python_peer("quix"), fewer),
    }
    found = marginal(
        {
            "bare loop": (loop(address), json),
            "JSON": (processor(address), json),
            "JSON, string ids": (processor(address), topics_of(address, records.with_names)),
            "Frames, `sketch`": (processor(address), frames),
            "Frames, `classic`": (processor(address, "--engine", "classic", "--threshold", 2), frames),
            **{name: (lambda *topic, run=run: run(address, *topic), sizes) for name, (run, sizes) in others.items()},
        }
    )
    for theirs, target in (("bare loop", 0.85), ("Kafka Streams", 5), ("Bytewax, 3M", 5), ("Quix Streams, 3M", 10)):
        yield compared(found, "JSON", theirs, target)
    yield compared(found, "JSON, string ids", "JSON", 0.8)
    for ours in ("Frames, `sketch`", "Frames, `classic`"):
        yield compared(found, ours, "bare loop", 20)


def rows():
    with LocalBroker() as broker:
        yield from plain_rows(broker.bootstrap)
    with LocalBroker() as broker, records.registry() as url:
        for name, make, flags, target in (
            ("JSON of ten fields, UUIDs", records.with_ten_fields, records.NESTED_FLAGS, 0.5),
            ("Avro", records.as_avro, ["--registry", url], 1 / 3),
        ):
            address, topics = broker.bootstrap, topics_of(broker.bootstrap, make)
            found = marginal({name: (processor(address, *flags), topics), "bare loop": (loop(address), topics)})
            yield compared(found, name, "bare loop", target)
