"""Reading a file into plain Python values."""

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.files.layout import Layout
from scoda_stream.files.reader import EdgeFile


def tuples(batches):
    """(source, target), then whichever of weight, time and delete the batches have."""
    edges = EdgeBatch.concatenate(list(batches))
    extras = [edges.columns[name].tolist() for name in ("weights", "times", "deletes") if name in edges.columns]
    return list(zip(edges.sources.strings(), edges.targets.strings(), *extras, strict=True))


def edge_file(path, encoding=None, header=None, separator=None, adjacency=False, sheet=None, skip=False, **fields):
    layout = Layout(encoding, header, separator, adjacency, sheet)
    return EdgeFile(path, Fields(**fields), layout=layout, skip_bad_rows=skip)


def read(folder, content, name="edges", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tuples(edge_file(folder / name, **options))
