"""Options that several commands share, each group handed to the command as one object."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from scoda_stream.cli.console import log_to_stderr
from scoda_stream.errors import ScodaError
from scoda_stream.settings import seconds

if TYPE_CHECKING:
    from scoda_stream.kafka.cluster import Cluster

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


def refuse_if_typed(option: str, message: str) -> None:
    """For an option that has no use here. A SCODA_ variable passes, since it may be meant for another command."""
    if click.get_current_context().get_parameter_source(option) is click.core.ParameterSource.COMMANDLINE:
        raise click.UsageError(message)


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


_CLUSTER_OPTIONS = (
    click.Option(["-b", "--brokers"], metavar="HOST:PORT", help="Bootstrap brokers, separated by commas."),
    click.Option(["-X", "--property"], multiple=True, metavar="NAME=VALUE", help="A Kafka client property."),
    click.Option(["-F", "--properties-file"], type=FILE, help="A file of Kafka client properties."),
    click.Option(["--oauth-callback"], metavar="MODULE:FUNCTION", help="A Python function that gives OAuth tokens."),
)
cluster = bundle("cluster", _build_cluster, *_CLUSTER_OPTIONS)
# For a command that may need no cluster: it gets a function that gives one.
optional_cluster = bundle("cluster", lambda **values: functools.partial(_build_cluster, **values), *_CLUSTER_OPTIONS)
topics = click.option(
    "-t", "--topic", "topics", multiple=True, required=True, help="A topic of edges. Repeat it for several."
)
job = bundle(
    "job",
    _build_job,
    click.Option(["-t", "--topic"], help="The job's input topic."),
    click.Option(["--name"], help="The job's name, if it is not that of its input topic."),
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
