"""The entry point. A subcommand's module is imported only when it is called, so `--help` is quick."""

import gc
import importlib
import logging
import os
import sys
from collections import Counter
from functools import partial

import click

from scoda_stream.errors import ScodaError

COMMANDS = {
    "demo": "Run the whole pipeline on a local broker.",
    "broker": "Run a single-node Apache Kafka on loopback.",
    "inspect": "Show how a file or a topic would be read, and what looks wrong.",
    "produce": "Send a file's edges to a topic, shuffled.",
    "run": "Detect communities in a topic of edges.",
    "relay": "Decode and thin a topic of edges for one processor.",
    "reset": "Delete what a job has stored, so that it starts over.",
    "query": "Read the latest snapshot.",
    "serve": "Serve the latest snapshot over HTTP, with a web page.",
    "detect": "Detect communities in a file, with no broker.",
    "explore": "Serve the web page for a file, with no broker.",
    "score": "Score communities against the truth or the graph.",
}


def _warn_of_repeats(command: click.Command, context: click.Context, words: list[str]) -> list[str]:
    """Parse as click does, which keeps only the last value of an option that takes one, and says nothing."""
    _, _, given = command.make_parser(context).parse_args(list(words))
    rest = type(command).parse_args(command, context, words)
    for option, count in Counter(given).items():
        takes_a_value = isinstance(option, click.Option) and (not option.is_flag or option.secondary_opts)
        if count > 1 and takes_a_value and not option.multiple:
            flags = "/".join(option.opts + option.secondary_opts)
            logging.getLogger(__name__).warning("%s is given %d times, and only the last one is used.", flags, count)
    return rest


def _add_common_behaviour(command: click.Command) -> None:
    """For the command and its subcommands, warn of repeated options, and let a SCODA_ variable set each option."""
    command.parse_args = partial(_warn_of_repeats, command)  # type: ignore[method-assign]
    for option in command.params:
        if isinstance(option, click.Option):
            name = next(flag for flag in option.opts if flag.startswith("--"))
            option.envvar = "SCODA_" + name[2:].upper().replace("-", "_")
    for subcommand in getattr(command, "commands", {}).values():
        _add_common_behaviour(subcommand)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"scoda_stream.cli.{cmd_name}").command
        _add_common_behaviour(command)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="scoda-stream")
def scoda() -> None:
    """Live community detection for graphs that arrive as edge events on Kafka.

    Every option can also be set in the environment: --max-nodes is SCODA_MAX_NODES.
    """


def main() -> None:
    # No command does linear algebra, and BLAS's idle threads would spin on the cores that we use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collect less often: imports and lists of records allocate many objects but leave few cycles.
    gc.set_threshold(50_000)
    from scoda_stream.cli.console import log_to_stderr

    log = log_to_stderr()
    try:
        scoda(prog_name="scoda")
    except (ScodaError, OSError) as error:
        log.error("%s", error)
        sys.exit(1)
    finally:
        gc.freeze()  # Stop the garbage collector from scanning all of numba's objects at exit.
