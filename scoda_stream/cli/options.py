"""Options that several commands share, each group handed to the command as one object."""

import functools
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from scoda_stream.cli.console import log_to_stderr
from scoda_stream.edges.fields import Fields, parse_condition
from scoda_stream.errors import ScodaError
from scoda_stream.settings import Settings, seconds

if TYPE_CHECKING:
    from scoda_stream.kafka.cluster import Cluster

log = logging.getLogger(__name__)
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
FILE = click.Path(path_type=Path)
PORT = click.IntRange(0, 65535)


class Duration(click.ParamType):  # type: ignore[type-arg]
    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return seconds(value)
        except ScodaError as error:
            self.fail(str(error), param, ctx)


def bundle(argument: str, build: Callable[..., Any], *options: click.Parameter, also: Sequence[str] = ()) -> Decorator:
    """Add the options, and pass the command `build(**their values)` as `argument` in their place.

    `also` names other bundles that `build` takes.
    """

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def call(**values: Any) -> Any:
            names = [*also, *(option.name for option in options if option.name)]
            bundled = build(**{name: values.pop(name) for name in names})
            return command(**values, **{argument: bundled})

        call.__click_params__ = [*getattr(command, "__click_params__", []), *reversed(options)]  # type: ignore[attr-defined]
        return call

    return decorate


def _build_cluster(
    brokers: str | None, property: tuple[str, ...], properties_file: Path | None, oauth_callback: str | None
) -> "Cluster":
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.kafka.oauth import load_callback
    from scoda_stream.kafka.properties import client_properties

    oauth_properties = {"oauth_cb": load_callback(oauth_callback)} if oauth_callback else {}
    return Cluster({**client_properties(brokers, property, properties_file), **oauth_properties})


def _build_job(topic: str | None, name: str | None) -> object:
    from scoda_stream.store.job_topics import Job

    if not (job_name := name or topic):
        raise click.UsageError("Name the job with -t TOPIC or --name NAME.")
    return Job(job_name)


def _build_settings(**values: Any) -> Settings:
    params = click.get_current_context().params
    settings = Settings(
        **values, weighted=params.get("weight") is not None, ignore_case=params.get("ignore_case", False)
    )
    warn_of_idle_time(params.get("time"), settings)
    return settings


def warn_of_idle_time(time: str | None, settings: Settings) -> None:
    if time is not None and not settings.timed:
        log.warning("Without --half-life or --forget-after, --time only puts each pair's inserts and deletes in order.")


def _build_fields(
    source_prefix: str | None,
    target_prefix: str | None,
    missing: tuple[str, ...],
    split: tuple[str, ...],
    delete_when: tuple[str, ...],
    **paths: Any,
) -> Fields:
    spellings = tuple(spelling.strip() for given in missing for spelling in given.split(","))
    return Fields(
        **paths,
        source_prefix=source_prefix or "",
        target_prefix=target_prefix or "",
        missing=spellings,
        split="".join(split).replace("\\t", "\t"),
        delete_when=tuple(map(parse_condition, delete_when)),
    )


def _number_or_word(text: str) -> int | str:
    return int(text) if text.isascii() and text.isdigit() else text


_CLUSTER_OPTIONS = (
    click.Option(["-b", "--brokers"], metavar="HOST:PORT", help="Bootstrap brokers, separated by commas."),
    click.Option(["-X", "--property"], multiple=True, metavar="NAME=VALUE", help="A Kafka client property."),
    click.Option(["-F", "--properties-file"], type=FILE, help="A file of Kafka client properties."),
    click.Option(["--oauth-callback"], metavar="MODULE:FUNCTION", help="A Python function that gives OAuth tokens."),
)
cluster = bundle("cluster", _build_cluster, *_CLUSTER_OPTIONS)
# For a command that may need no cluster: it gets a function that gives one.
optional_cluster = bundle("cluster", lambda **values: functools.partial(_build_cluster, **values), *_CLUSTER_OPTIONS)
topic = click.option("-t", "--topic", required=True, help="The topic of edges.")
job = bundle(
    "job",
    _build_job,
    click.Option(["-t", "--topic"], help="The job's input topic."),
    click.Option(["--name"], help="The job's name, if it is not that of its input topic."),
)
fields = bundle(
    "fields",
    _build_fields,
    click.Option(["--source"], metavar="FIELD", help="One end of an edge: a path, a column name or a number from 1."),
    click.Option(["--target"], metavar="FIELD", help="The other end."),
    click.Option(["--weight"], metavar="FIELD", help="The edge's weight."),
    click.Option(["--time"], metavar="FIELD", help="The event's time: an epoch number or ISO 8601."),
    click.Option(
        ["--time-format"], metavar="FORMAT", help="s, ms, us, ns, days, excel, or a pattern such as '%d/%m/%Y'."
    ),
    click.Option(["--source-prefix"], metavar="TEXT", help="Put before each source, to keep two kinds of node apart."),
    click.Option(["--target-prefix"], metavar="TEXT", help="Put before each target."),
    click.Option(["--missing"], multiple=True, metavar="LIST", help="Spellings of a missing id, such as 'NULL,-1'."),
    click.Option(["--split"], multiple=True, metavar="CHARS", help="An end is a list, separated by any of these."),
    click.Option(["--delete-when"], multiple=True, metavar="FIELD=VALUE", help="Such an event removes its edge."),
    click.Option(["--ignore-case"], is_flag=True, help="Ids that differ only by case or Unicode form are one node."),
)
SETTING_OPTIONS = (
    click.Option(["--engine"], type=click.Choice(["sketch", "classic"]), default=Settings.engine),
    click.Option(
        ["--threshold"],
        type=_number_or_word,
        default=Settings.threshold,
        metavar="mode|median|mean|N",
        help="D: the degree past which a node stays where it is.",
    ),
    click.Option(["--sample"], type=int, default=Settings.sample, metavar="K", help="sketch: edges kept a node."),
    click.Option(
        ["--refine"],
        type=click.Choice(["auto", "fine", "coarse"]),
        help="auto finds communities of every size. fine finds only small ones, and coarse only broad ones.",
    ),
    click.Option(["--resolution"], default=Settings.resolution, help="With fine or coarse: higher gives smaller ones."),
    click.Option(["--max-size"], type=int, metavar="N", help="With --refine: no community has more nodes."),
    click.Option(["--overlap"], is_flag=True, help="With --refine: also list the other communities a node is tied to."),
    click.Option(
        ["--repeats"],
        type=click.Choice(["ignore", "count"]),
        help="Whether a pair that occurs again weighs more. [default: ignore; count with --weight or classic]",
    ),
    click.Option(["--half-life"], type=Duration(), help="sketch: an event weighs half as much after this long."),
    click.Option(["--forget-after"], type=Duration(), help="sketch: drop a node with no edge for this long."),
    click.Option(["--seed"], type=int, default=Settings.seed, help="Fixes every random choice."),
    click.Option(
        ["--buffer"],
        type=int,
        metavar="N",
        help="classic: edges held for shuffling; 0 keeps their order. [default: 100000; all of a file]",
    ),
    click.Option(["--threads"], type=int, default=Settings.threads, metavar="N", help="Threads that apply edges."),
    click.Option(["--max-nodes"], type=int, metavar="N", help="Stop at this many nodes. [default: by memory]"),
)
settings = bundle("settings", _build_settings, *SETTING_OPTIONS)


def quiet_dask() -> None:
    """Dask sets up its loggers when it is imported. They would add tracebacks to failures that we report in a line."""
    quiet = dict.fromkeys(
        ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"), "critical"
    )
    os.environ.setdefault("DASK_LOGGING", repr(quiet))


def _build_sharded_settings(settings: Settings, **values: Any) -> Settings:
    quiet_dask()
    return replace(settings, **values)


SHARD_OPTIONS = (
    click.Option(["--shards"], type=int, metavar="N", help="sketch: spread the graph over this many Dask workers."),
    click.Option(["--scheduler"], metavar="ADDRESS", help="Use this Dask cluster's workers, not local ones."),
    click.Option(
        ["--shard-timeout"], type=Duration(), default="60s", help="A shard that takes longer to answer is lost."
    ),
)
shards = bundle("settings", _build_sharded_settings, *SHARD_OPTIONS, also=["settings"])  # Goes after `settings`.
profile_min_size = click.option(
    "--profile-min-size",
    type=int,
    default=Settings.profile_min_size,
    metavar="N",
    help="With --profiles: describe only communities of this many nodes or more.",
)
output = click.option(
    "-o", "--output", type=FILE, help="Write to a .tsv, .csv, .jsonl or .parquet file, not to stdout."
)


def _build_recovery(on_lost_input: str, on_copied_input: str) -> object:
    from scoda_stream.job.input.topic import Recovery

    return Recovery(on_lost_input != "fail", on_copied_input)


recovery = bundle(
    "recovery",
    _build_recovery,
    click.Option(
        ["--on-lost-input"],
        type=click.Choice(["fail", "continue"]),
        default="fail",
        help="When unread records have expired, or the topic was made anew.",
    ),
    click.Option(
        ["--on-copied-input"],
        type=click.Choice(["fail", "group", "same-offsets"]),
        default="fail",
        help="When the input is a copy, as on another cluster: read on from the group's offsets, or the stored ones.",
    ),
)
log_format = click.option(
    "--log-format",
    type=click.Choice(["text", "json"]),
    default="text",
    is_eager=True,
    expose_value=False,
    callback=lambda _context, _option, value: log_to_stderr(as_json=value == "json"),
)


def monitoring(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --metrics-port, --metrics-host and --log-format to a command."""
    port = click.option("--metrics-port", type=PORT, help="Serve /metrics, /healthz and /readyz on this port.")
    return port(
        click.option("--metrics-host", default="127.0.0.1", help="The address to serve them on.")(log_format(command))
    )
