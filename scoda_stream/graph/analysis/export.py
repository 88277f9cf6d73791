"""The sample and its communities as GraphML or GEXF, for Gephi, Cytoscape, NetworkX and igraph.

A node's id in the file is its own. XML 1.0 cannot hold most control characters, U+FFFE or U+FFFF, so these are written
as Office Open XML writes them: U+0001 is `_x0001_`. To keep ids distinct, an underscore that is already followed by `x`
and four hex digits becomes `_x005F_`.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scoda_stream.edges.ids import Ids, render
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.output import GraphFormat
from scoda_stream.graph.analysis.sampled import Sample, SampledGraph
from scoda_stream.native.jit import Array

# A parser would turn a plain tab or line end in an attribute into a space.
_REFERENCES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_SPECIAL = re.compile('[&<>"\x00-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})')
_BYTES_OF_SPECIAL = bytes(range(32)) + b'&<>"_\xef'
_ROWS_AT_ONCE = 1 << 13


class _Layout(NamedTuple):
    """A node's blanks are its id, label and community. An edge's are its number, ends and weight."""

    head: bytes
    node: bytes
    middle: bytes
    edge: bytes
    tail: bytes


_LAYOUTS = {
    "graphml": _Layout(
        b"""<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="label" for="node" attr.name="label" attr.type="string"/>
<key id="community" for="node" attr.name="community" attr.type="string"/>
<key id="weight" for="edge" attr.name="weight" attr.type="double"/>
<graph edgedefault="undirected">
""",
        b'<node id="{}"><data key="label">{}</data><data key="community">{}</data></node>\n',
        b"",
        b'<edge id="e{}" source="{}" target="{}"><data key="weight">{}</data></edge>\n',
        b"</graph>\n</graphml>\n",
    ),
    "gexf": _Layout(
        b"""<?xml version="1.0" encoding="UTF-8"?>
<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">
<graph mode="static" defaultedgetype="undirected">
<attributes class="node"><attribute id="community" title="community" type="string"/></attributes>
<nodes>
""",
        b'<node id="{}" label="{}"><attvalues><attvalue for="community" value="{}"/></attvalues></node>\n',
        b"</nodes>\n<edges>\n",
        b'<edge id="e{}" source="{}" target="{}" weight="{}"/>\n',
        b"</edges>\n</graph>\n</gexf>\n",
    ),
}


def graph_text(graph: SampledGraph, format: GraphFormat, community: str | None = None) -> Iterator[bytes]:
    """The file, in pieces: the whole sample, or one community's members and the edges among them.

    Bad arguments raise at once, so a caller need not take back a file or a response that it has begun.
    """
    if format not in _LAYOUTS:
        raise ScodaError(f"A graph is exported as graphml or gexf, not as {excerpt(format)}.")
    sample = graph.sample_for("Exporting a graph")
    nodes = np.arange(len(graph)) if community is None else graph.members(community)
    return filter(None, _pieces(graph, sample, _LAYOUTS[format], nodes))


def _pieces(graph: SampledGraph, sample: Sample, layout: _Layout, nodes: Array) -> Iterator[bytes]:
    wanted, used = np.zeros((2, len(graph.sizes)), np.bool_)
    wanted[nodes] = used[nodes] = used[graph.labels[nodes]] = True
    ids, places = graph.table.ids(np.flatnonzero(used)), used.cumsum() - 1
    ids = ids.rewritten(ids.containing(_BYTES_OF_SPECIAL), _escaped)

    yield layout.head
    yield from _rows(layout.node, ids[places[nodes]], ids[places[nodes]], ids[places[graph.labels[nodes]]])
    yield layout.middle
    written = 0
    for ends in sample.ends_in_blocks(nodes):
        kept = (ends.sources < ends.targets) & wanted[ends.targets]
        weights, which = np.unique(sample.weights(ends)[kept], return_inverse=True)
        numbers, spelled = Ids.of(written + np.arange(len(which))), Ids.of(map(repr, weights.tolist()))
        sources, targets = ids[places[ends.sources[kept]]], ids[places[ends.targets[kept]]]
        yield from _rows(layout.edge, numbers, sources, targets, spelled[which])
        written += len(which)
    yield layout.tail


def _rows(template: bytes, *columns: Ids) -> Iterator[bytes]:
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        yield render(template.split(b"{}"), [column[first : first + _ROWS_AT_ONCE] for column in columns])[0].tobytes()


def _escaped(text: str) -> str:
    return _SPECIAL.sub(lambda found: _REFERENCES.get(found[0]) or f"_x{ord(found[0]):04X}_", text)
