"""Finding the tombstones that follow no delete.

Debezium sends a delete and then a tombstone with the same key. Compaction can remove the delete and leave the
tombstone, and the edge would then stay for ever.
"""

from collections.abc import Sequence

import numpy as np

from scoda_stream.edges.fields import Fields
from scoda_stream.kafka import topics
from scoda_stream.kafka.access_errors import RefusedError
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import Message
from scoda_stream.records.decoder import Decoded

_MAX_KEYS = 10_000


def compaction_warning(cluster: Cluster, topic: str, fields: Fields) -> str | None:
    try:
        if fields.on_tombstone or "compact" not in topics.config_value(cluster, topic, "cleanup.policy"):
            return None
        lag = int(topics.config_value(cluster, topic, "min.compaction.lag.ms"))
    except RefusedError:  # Reading a topic does not need the ACL for this.
        return None
    return (
        f"The topic {topic} is compacted, so a delete or an update can vanish before it is read, and its edge then "
        f"stays. Keep min.compaction.lag.ms (now {lag:,}) longer than the job may ever be behind or stopped. If the "
        "key names both ends, pass --on-tombstone delete."
    )


class Tombstones:
    def __init__(self) -> None:
        self._deleted_keys: dict[bytes | None, None] = {}  # Oldest first.

    def lone(self, records: Sequence[Message], decoded: Decoded) -> list[int]:
        """The positions of the lone tombstones among the next records."""
        counts, deletes = decoded.counts, decoded.edges.columns.get("deletes")
        if deletes is None and counts.all():
            return []
        # A record that ends in no addition may be a delete, even if it was rejected or named no edge.
        adds = counts > 0 if deletes is None else (counts > 0) & ~deletes[counts.cumsum() - 1]
        lone = []
        for place in np.flatnonzero(~adds).tolist():
            key = records[place].key()
            if records[place].value() is not None:
                self._deleted_keys[key] = None
            elif self._deleted_keys.pop(key, True):
                lone.append(place)
        if len(self._deleted_keys) > 2 * _MAX_KEYS:
            self._deleted_keys = dict.fromkeys(list(self._deleted_keys)[-_MAX_KEYS:])
        return lone
