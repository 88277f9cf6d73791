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
MAX_WORKBOOK_BYTES = 512 << 20  # Once unpacked.
MAX_WORKBOOK_EXPANSION = 200  # How many times its own size a workbook may unpack to, if that is over 16 MiB.
REMEMBERED_PAIRS = 1 << 20  # Whose latest insert has its time kept; and as many for deletes.
