"""The stated limits on input."""

MAX_ID_BYTES = 1024
MAX_RECORD_BYTES = 1 << 20
MAX_FRAME_BYTES = 16 << 20
MAX_NESTING = 32
MAX_NODES = 1_500_000_000
MAX_SAMPLE = 64
MAX_EXTRA_MEMBERSHIPS = 128  # So that an assignment fits in a record, whatever its ids are.
