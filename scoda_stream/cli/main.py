"""The entry point. A subcommand's module is imported only when it is called, so `--help` is quick."""

import gc
import importlib
import os
import sys

import click

from scoda_stream.errors import ScodaError

COMMANDS = {
    "demo": "Run the whole pipeline on a local broker.",
    "broker": "Run a single-node Apache Kafka on loopback.",
    "produce": "Send a file's edges to a topic, shuffled.",
    "run": "Detect communities in a topic of edges.",
    "relay": "Decode and thin a topic of edges for one processor.",
    "reset": "Delete what a job has stored, so that it starts over.",
    "query": "Read the latest snapshot.",
    "serve": "Serve the latest snapshot over HTTP, with a web page.",
    "detect": "Detect communities in a file, with no broker.",
    "score": "Score communities against the truth or the graph.",
}


def _set_envvar_names(command: click.Command) -> None:
    """Let each option of the command and its subcommands be set by a SCODA_ environment variable."""
    for option in command.params:
        if isinstance(option, click.Option):
            name = next(flag for flag in option.opts if flag.startswith("--"))
            option.envvar = "SCODA_" + name[2:].upper().replace("-", "_")
    for subcommand in getattr(command, "commands", {}).values():
        _set_envvar_names(subcommand)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"scoda_stream.cli.{cmd_name}").command
        _set_envvar_names(command)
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
