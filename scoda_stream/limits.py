"""The stated limits on input."""

MAX_ID_BYTES = 1024
MAX_RECORD_BYTES = 1 << 20
MAX_RECORD_EDGES = 100_000  # In one row or record, other than a frame.
MAX_PREFIX_BYTES = 256
MAX_FRAME_BYTES = 16 << 20
MAX_NESTING = 32
MAX_NODES = 1_500_000_000
MAX_SAMPLE = 64
MAX_SHARDS = 256
MAX_EXTRA_MEMBERSHIPS = 128  # So that an assignment fits in a record, whatever its ids are.
# How much of a file may hold no edge. See `files.edgeless`. A spreadsheet may export a million empty rows.
MAX_EDGELESS_LINES = 2_000_000
MAX_EDGELESS_BYTES = 64 << 20
MAX_EDGELESS_SLOW_ROWS = 250_000  # Those that take a closer look, such as bad rows that are skipped.
MAX_XML_BYTES = 1 << 30  # GraphML or GEXF, once decompressed.
MAX_XML_DEPTH = 100
MAX_DOCUMENT_BYTES = 256 << 20  # Of a file that is read whole: GML, node-link JSON or UCINET's DL.
MAX_DOCUMENT_DEPTH = 100
MAX_MATRIX_CELLS = 50_000_000
MAX_UNLISTED_VERTICES = 1_000_000  # In Pajek. A count alone must not keep a command busy for long.
MAX_TITLE_ROWS = 20  # Above a table's header.
MAX_ROW_LINES = 200  # How many lines a row's quoted cells may span.
SAMPLE_ROWS = 300  # How many of an input's first rows show its layout and its columns.
MAX_WORKBOOK_BYTES = 512 << 20  # Once unpacked.
MAX_WORKBOOK_EXPANSION = 200  # How many times its own size a workbook may unpack to, if that is over 16 MiB.
REMEMBERED_PAIRS = 1 << 20  # Whose latest insert has its time kept; and as many for deletes.
