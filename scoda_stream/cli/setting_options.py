"""The flags of the settings, made from their declarations in `settings`."""

import logging
import os
from typing import Any

import click

from scoda_stream.cli.options import Decorator, Duration, bundle
from scoda_stream.settings import DECLARATIONS, Settings, flag

log = logging.getLogger(__name__)
# In --help, any other setting follows these.
_LISTED_FIRST = (
    *("engine", "threshold", "sample", "refine", "resolution", "max_size", "overlap"),
    *("repeats", "half_life", "forget_after", "seed", "buffer", "threads"),
)


def option(name: str, **changes: Any) -> Decorator:
    """A decorator that adds one setting's flag to a command."""
    return click.option(flag(name), **_attributes(name) | changes)


def group(name: str) -> list[click.Option]:
    names = [each for each in dict.fromkeys([*_LISTED_FIRST, *DECLARATIONS]) if DECLARATIONS[each].group == name]
    return [click.Option([flag(each)], **_attributes(each)) for each in names]


def warn_of_idle_time(time: str | None, settings: Settings) -> None:
    if time is not None and not settings.timed:
        log.warning("Without --half-life or --forget-after, --time only puts each pair's inserts and deletes in order.")


def quiet_dask() -> None:
    """Dask sets up its loggers when it is imported. They would add tracebacks to failures that we report in a line."""
    quiet = dict.fromkeys(
        ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"), "critical"
    )
    os.environ.setdefault("DASK_LOGGING", repr(quiet))


def _attributes(name: str) -> dict[str, Any]:
    declared, default = DECLARATIONS[name], getattr(Settings, name)
    if declared.kind == "switch":
        return {"is_flag": True, "help": declared.help}
    types = {
        "word": click.Choice(declared.words),
        "count": _number_or_word if declared.words else int,
        "positive": float,
        "duration": Duration(),
        "address": str,
    }
    attributes = {"type": types[declared.kind], "metavar": declared.metavar, "help": declared.help}
    if default is not None:
        attributes["default"] = f"{default:g}s" if declared.kind == "duration" else default
    return attributes


def _number_or_word(text: str) -> int | str:
    return int(text) if text.isascii() and text.isdigit() else text


def _build(**values: Any) -> Settings:
    quiet_dask()
    params = click.get_current_context().params
    settings = Settings(**values, weighted=params["weight"] is not None, ignore_case=params["ignore_case"])
    warn_of_idle_time(params["time"], settings)
    return settings


# Each gives the command `settings: Settings`. The command must take the options of `input_options.fields` too.
detection = bundle("settings", _build, *group("detection"))
everything = bundle("settings", _build, *group("detection"), *group("shards"), *group("profiles"))
