"""Recognises unsupported formats by their first bytes, so that the error can say how to convert them."""

import re

from scoda_stream.errors import ScodaError

_SAVE_HINT = "Save the sheet of edges as CSV or .xlsx"
_CONVERT_HINT = "Convert it: networkx.write_edgelist(networkx.{}, 'edges.tsv', delimiter='\\t', data=False)"
_EXPORT_HINT = "Export its edges as CSV or Parquet"
_BINARY_FORMATS = [
    (
        rb"PK\x03\x04.*(\[Content_Types\]|xl/|_rels/|docProps/|opendocument)",
        "a workbook or document other than .xlsx",
        _SAVE_HINT,
    ),
    (rb"\xd0\xcf\x11\xe0", "a workbook of the old .xls format", _SAVE_HINT),
    (rb"PK\x03\x04", "a zip archive", "Pipe its edge list to - with unzip -p"),
    (rb".{257}ustar[\0 ]", "a tar archive", "Unpack it, or pipe its edge list to - with tar -xOf"),
    (rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\x1f\x8b", "an archive", "Unpack it first"),
    (rb"ARROW1\0|FEA1.{0,8}\0", "an Arrow file", _EXPORT_HINT),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT_HINT),
    (rb"\x93NUMPY", "a NumPy array", "Pass the array to Detector.add, or write it with numpy.savetxt(fmt='%d')"),
    (rb"\x89HDF|MATLAB \d\.\d MAT", "an HDF5 or MATLAB file", _EXPORT_HINT),
    (rb"Obj\x01", "an Avro file", _EXPORT_HINT),
    (rb"%PDF-\d", "a PDF document", _EXPORT_HINT),
]
_TEXT_FORMATS = [
    (rb"(?i)\s*<(!doctype html|html[\s>])", "a web page", "If it was a download, fetch the raw file"),
    (rb"\s*<\?xml", "XML", _EXPORT_HINT),
    (
        rb'(\s*(//|#)[^\n]*\n)*\s*(strict\s+)?(di)?graph\s*("[^"]*"|\w+)?\s*\{',
        "Graphviz DOT",
        _CONVERT_HINT.format("nx_pydot.read_dot(FILE)"),
    ),
    (rb"nodedef>", "GDF", "Export its table of edges from Gephi as CSV"),
    (rb"(c\b[^\n]*\n)*p (edge|col|sp) \d+ \d+", "DIMACS", "Keep its edge lines, and pass --source 2 --target 3"),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the content with git lfs pull"),
    (rb"(?=[^\0]{0,200}\0).*[\x01-\x08\x0e-\x19]", "binary data", "If it is text, name its --encoding"),
]


def refuse_binary(name: str, head: bytes) -> None:
    """Raise if the file's first bytes are those of a known binary format."""
    _refuse(name, head, _BINARY_FORMATS)


def refuse_text(name: str, head: bytes) -> None:
    """Raise if the file's first bytes, converted to UTF-8, are those of an unsupported format."""
    _refuse(name, head, _TEXT_FORMATS)


def _refuse(name: str, head: bytes, formats: list[tuple[bytes, str, str]]) -> None:
    for pattern, kind, way_out in formats:
        if re.match(pattern, head, re.DOTALL):
            raise ScodaError(f"{name} is {kind}, not an edge list. {way_out}.")
