"""`python -m scoda_stream.warmup` compiles the kernels of the usual settings, as an image's build does."""

import itertools

import numpy as np

from scoda_stream.edges.fields import Fields
from scoda_stream.graph.pair_order import PairOrder
from scoda_stream.job.state import JobState
from scoda_stream.job.warmup import warm_up
from scoda_stream.records.decoder import Decoder
from scoda_stream.settings import Settings

if __name__ == "__main__":
    from importlib.util import find_spec

    from scoda_stream.job.input.stamps import stamped
    from scoda_stream.query.questions.lookups import members
    from scoda_stream.query.questions.search import nodes_starting_with
    from scoda_stream.query.view import View
    from scoda_stream.records.schemas.registry_protocol import Schema
    from scoda_stream.store.manifest import Checkpoint, Input, Manifest, Summary

    reader = Decoder(Fields(), deletes=True)
    warm_up(Settings("classic"))
    usual = [Settings(), *(Settings(refine=mode, overlap=True, profiles=True) for mode in ("auto", "fine", "coarse"))]
    usual += [
        Settings(refine=mode, half_life=half_life, forget_after=forget_after, repeats="count", profiles=mode == "auto")
        for mode, half_life, forget_after in itertools.product((None, "auto", "coarse"), (None, 1.0), (None, 1.0))
    ]
    for settings in usual:
        warm_up(settings)
        # A node with more edges than it can keep, and deletions from it.
        graph = JobState(settings)
        for op in (b"insert", b"delete"):
            star = reader.decode([b'{"src": 0, "dst": %d, "op": "%s"}' % (node, op) for node in range(1, 40)])
            star.edges.columns["times"] = np.zeros(len(star.edges))
            graph.apply(star.edges)
            graph.drain()
            graph.settle()
    PairOrder().resume()

    reader.decode([b"1 2"])
    change = b'{"before": null, "after": {"src": 1, "dst": 2}, "source": {"connector": "postgresql"}, "op": "c"}'
    Decoder(Fields(), deletes=True).decode([change] * 2)

    stamped(star.edges[:0], [], star.counts[:0], ["positions"])

    view = View()
    view.stage(([b"a"], [b'{"community": "a", "snapshot": 1}']))
    view.stage(([b"b"], [b'{"community": "b", "snapshot": 1, "also": ["a"]}']))
    summary = Summary({}, {}, Input("", "", {}), 2, 2, 0, 1)
    view.show(Manifest("", 1, 0, summary, {}, Checkpoint(0, 0, 0, {})))
    members(view, "a")
    nodes_starting_with(view, "a", 1)
    view.table.id_at(view.table.index_of(b"a"))

    if find_spec("fastavro") and find_spec("grpc_tools"):
        pair = '[{"name": "src", "type": "long"}, {"name": "dst", "type": "long"}]'
        schema = Schema("AVRO", f'{{"type": "record", "name": "Edge", "fields": {pair}}}', {})
        Decoder(Fields(), registry=lambda _: schema).decode([bytes([0, 0, 0, 0, 1, 2, 4])])
        proto = Schema("PROTOBUF", 'syntax = "proto3"; message Edge { int64 src = 1; int64 dst = 2; }', {})
        Decoder(Fields(), registry=lambda _: proto).decode([bytes([0, 0, 0, 0, 1, 0, 8, 1, 16, 2])] * 2)
