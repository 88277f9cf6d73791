"""Formats that are not read, told by their first bytes so that the message can say how to convert them."""

import re

from scoda_stream.errors import ScodaError

_SAVE = "Save the sheet of edges as CSV"
_CONVERT = "Convert it: networkx.write_edgelist(networkx.{}, 'edges.tsv', delimiter='\\t', data=False)"
_EXPORT = "Export its edges as CSV or Parquet"
_BINARY = [
    (rb"PK\x03\x04.*(\[Content_Types\]|xl/|_rels/|docProps/|opendocument)", "a workbook", _SAVE),
    (rb"\xd0\xcf\x11\xe0", "a workbook", _SAVE),
    (rb"PK\x03\x04", "a zip archive or a workbook", "Pipe an archive's edge list to - with unzip -p, or save as CSV"),
    (rb".{257}ustar[\0 ]", "a tar archive", "Unpack it, or pipe its edge list to - with tar -xOf"),
    (rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\x1f\x8b", "an archive", "Unpack it first"),
    (rb"ARROW1\0|FEA1.{0,8}\0", "an Arrow file", _EXPORT),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", "Pass the array to Detector.add, or write it with numpy.savetxt(fmt='%d')"),
    (rb"\x89HDF|MATLAB \d\.\d MAT", "an HDF5 or MATLAB file", _EXPORT),
    (rb"Obj\x01", "an Avro file", _EXPORT),
    (rb"%PDF-\d", "a PDF document", _EXPORT),
]
_TEXT = [
    (rb"\s*<.*<graphml|\s*<graphml", "GraphML", _CONVERT.format("read_graphml(FILE)")),
    (rb"\s*<.*<gexf|\s*<gexf", "GEXF", _CONVERT.format("read_gexf(FILE)")),
    (rb"(?i)\s*<(!doctype html|html[\s>])", "a web page", "If it was a download, fetch the raw file"),
    (rb"\s*<\?xml", "XML", _EXPORT),
    (rb"(\s*(Creator|Version|#)[^\n]*\n)*\s*graph\s*\[", "GML", _CONVERT.format("read_gml(FILE)")),
    (
        rb'(\s*(//|#)[^\n]*\n)*\s*(strict\s+)?(di)?graph\s*("[^"]*"|\w+)?\s*\{',
        "Graphviz DOT",
        _CONVERT.format("nx_pydot.read_dot(FILE)"),
    ),
    (rb"nodedef>", "GDF", "Export its table of edges from Gephi as CSV"),
    (rb"(?i)\s*dl\s+n\s*=", "UCINET DL", _EXPORT),
    (rb"(c\b[^\n]*\n)*p (edge|col|sp) \d+ \d+", "DIMACS", "Keep its edge lines, and pass --source 2 --target 3"),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the content with git lfs pull"),
    (rb"(?=[^\0]{0,200}\0).*[\x01-\x08\x0e-\x19]", "binary data", "If it is text, name its --encoding"),
]


def refuse_binary(name: str, head: bytes) -> None:
    _refuse(name, head, _BINARY)


def refuse_text(name: str, head: bytes) -> None:
    """`head` is in UTF-8."""
    _refuse(name, head, _TEXT)


def _refuse(name: str, head: bytes, formats: list[tuple[bytes, str, str]]) -> None:
    for pattern, kind, way_out in formats:
        if re.match(pattern, head, re.DOTALL):
            raise ScodaError(f"{name} is {kind}, not an edge list. {way_out}.")
