"""Bringing a view up to a job's latest snapshot."""

from scoda_stream.errors import ScodaError
from scoda_stream.kafka.manifest import Manifest
from scoda_stream.kafka.snapshot_reader import SnapshotReader
from scoda_stream.query.view import Moves, View


class MismatchError(ScodaError):
    """The records read do not add up to the latest snapshot."""


def catch_up(view: View, reader: SnapshotReader, manifest: Manifest) -> list[Moves]:
    """Show this snapshot, or a later one if compaction has already replaced part of it."""
    while True:
        for records in reader.up_to(manifest):
            view.stage(records)
        if view.holds(manifest):
            return view.show(manifest)
        if (newer := reader.latest()).snapshot <= manifest.snapshot:
            raise MismatchError(
                f"The communities topic does not add up to snapshot {manifest.snapshot}: records were lost from "
                "it, or written by something else. Start the job over under another --name."
            )
        manifest = newer
