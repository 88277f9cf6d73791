"""What each kind of record costs to read. Rates are marginal, as in `streaming`."""

from functools import partial

from benchmarks import records
from benchmarks.streaming import NODES, compared, loop, marginal, processor
from benchmarks.topics import filled, random_edges
from scoda_stream.local.broker import LocalBroker


def format_rows(url):
    for name, make, flags, sizes, target in (
        ("Protobuf", records.as_protobuf, ["--registry", url], (500_000, 4_000_000), 0.4),
        ("Debezium, no wrapper", records.as_changes, [], (300_000, 2_000_000), 0.4),
        ("Debezium, wrapped", partial(records.as_changes, wrapped=True), [], (200_000, 1_000_000), 0.25),
    ):
        with LocalBroker() as broker:
            address = broker.bootstrap
            topics = {edges: records.sent(address, make(edges, NODES)) for edges in sizes}
            found = marginal({name: (processor(address, *flags), topics), "bare loop": (loop(address), topics)})
            yield compared(found, name, "bare loop", target)


def rule_rows(sizes=(500_000, 4_000_000)):
    with LocalBroker() as broker:
        address = broker.bootstrap
        plain = {edges: filled(address, random_edges(edges, NODES)) for edges in sizes}
        lists = {edges: records.sent(address, records.with_lists(edges, NODES)) for edges in sizes}
        others = {
            "JSON, with prefixes": (processor(address, "--source-prefix", "u", "--target-prefix", "f"), plain),
            "JSON, targets in an array": (processor(address), lists),
        }
        found = marginal({"JSON": (processor(address), plain), "bare loop": (loop(address), plain), **others})
        yield compared(found, "JSON", "bare loop", None)
        yield from (compared(found, name, "JSON", 0.5) for name in others)


def rows():
    with records.registry() as url:
        yield from format_rows(url)
    yield from rule_rows()
