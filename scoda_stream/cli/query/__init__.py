"""`scoda query`: the group of commands that read what a job has published.

Each module holds the commands that read one kind of thing.
"""

import click

from scoda_stream.cli.query import analysis, profiles, snapshot, watch
from scoda_stream.monitoring.stopping import watch_the_stop


@click.group("query")
def command() -> None:
    """Read the latest snapshot. The processor need not be running."""
    watch_the_stop("the connections to Kafka to close")


for _each in (snapshot.node, snapshot.members, snapshot.top, snapshot.stats, snapshot.export):
    command.add_command(_each)
for _each in (profiles.community, profiles.events, analysis.why, watch.watch):
    command.add_command(_each)
