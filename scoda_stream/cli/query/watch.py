"""`scoda query watch`: the suspects near a list of nodes, who joins or leaves them, or every move."""

import logging
import threading
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import options
from scoda_stream.cli.console import stop_on_signals
from scoda_stream.cli.id_lists import print_ranking, read_ids, show_unknown
from scoda_stream.cli.query.steps import json_option, load_sampled_graph, refuse_json_in_a_file
from scoda_stream.cli.query.tables import describe_age, describe_snapshot, print_rows, print_rows_live

if TYPE_CHECKING:
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.query.follower import Follower
    from scoda_stream.store.job_topics import Job

log = logging.getLogger(__name__)


@click.command()
@click.argument("ids", type=options.FILE, required=False)
@click.option("--follow", is_flag=True, help="Print a line whenever a node joins or leaves a listed node's community.")
@options.cluster
@options.job
@click.option(
    "-o", "--output", type=options.FILE, help="Write to a .tsv, .csv, .jsonl or .parquet file, not to stdout."
)
@json_option
def watch(
    *, ids: Path | None, follow: bool, cluster: "Cluster", job: "Job", output: Path | None, as_json: bool
) -> None:
    """Rank the nodes that are close to those in the file IDS (- for stdin): node, community, score.

    With no IDS, print each move from now on: node, old community, new community, snapshot.
    """
    if ids is None or follow:
        options.refuse_if_typed(
            "output", "--output is for the ranking of `watch IDS`. Redirect a feed's stdout instead."
        )
    if ids is None:
        _follow_moves(cluster, job, as_json)
    elif follow:
        _follow_companions(cluster, job, read_ids(ids), as_json)
    else:
        refuse_json_in_a_file(as_json, output)
        _rank(cluster, job, read_ids(ids), output, as_json)


def _rank(cluster: "Cluster", job: "Job", listed: list[str], output: Path | None, as_json: bool) -> None:
    from scoda_stream.files.output import writer_for
    from scoda_stream.graph.analysis.suspects import suspects

    if output:
        writer_for(output)
    dated = load_sampled_graph(cluster, job, needs_edges=False)
    log.info("%s, %s.", describe_snapshot(dated.snapshot, dated.time), describe_age(dated.age_seconds))
    ranking = suspects(dated.graph, listed)
    if not as_json:
        print_ranking(ranking, output)
        return
    show_unknown(ranking.unknown, ranking.listed)  # First, since `| head` ends the command among the rows.
    when = {"snapshot": dated.snapshot, "time": dated.time}
    found = zip(ranking.nodes, ranking.communities, ranking.scores, strict=True)
    print_rows(({"node": node, "community": name, "score": score, **when} for node, name, score in found), [], as_json)


def _follow_companions(cluster: "Cluster", job: "Job", listed: list[str], as_json: bool) -> None:
    from scoda_stream.query.companions import CompanionFeed
    from scoda_stream.query.follower import Follower

    with closing(Follower(cluster, job, reports=False)) as follower:
        feed = CompanionFeed(follower, listed)
        follower.start_and_wait()
        show_unknown(feed.unknown, feed.listed)
        _close_on_signal(follower)
        print_rows_live(map(asdict, feed.changes()), ["event", "node", "community", "listed", "snapshot"], as_json)


def _follow_moves(cluster: "Cluster", job: "Job", as_json: bool) -> None:
    from scoda_stream.query.feeds import MoveFeed
    from scoda_stream.query.follower import Follower

    with closing(Follower(cluster, job, reports=False)) as follower:
        follower.start_and_wait()
        moves = MoveFeed(follower).moves(None)
        _close_on_signal(follower)
        print_rows_live(map(asdict, moves), ["node", "old", "new", "snapshot"], as_json)


def _close_on_signal(follower: "Follower") -> None:
    stop = stop_on_signals()

    def close() -> None:
        stop.wait()
        follower.close()

    threading.Thread(target=close, daemon=True).start()
    log.info("Watching %s. Press Ctrl-C to stop.", follower.job.name)
