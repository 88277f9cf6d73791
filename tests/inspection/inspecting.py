"""Running `scoda inspect` in this process, and then the command that it suggests."""

import shlex

import click
from click.testing import CliRunner
from file_reading import tuples

from scoda_stream.cli.file_graph import graph_options
from scoda_stream.cli.main import scoda
from scoda_stream.files.reader import EdgeFile

ASKS = "asks"


def inspect(*words):
    done = CliRunner().invoke(scoda, ["inspect", *map(str, words)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    assert ("Start from:" in done.stdout) != ("Question:" in done.stdout)
    return done.stdout


def suggested(report):
    """The command's words after `scoda`, or `ASKS`."""
    return shlex.split(report.split("Start from:")[1])[1:] if "Start from:" in report else ASKS


def run(words):
    """The edges that `scoda detect` is given by these words, and how many rows it skips."""

    @click.command()
    @graph_options
    def open_file(source):
        return EdgeFile(source.file, source.fields, layout=source.layout, skip_bad_rows=source.skip_bad_rows)

    file = open_file.main(words[1:], standalone_mode=False)
    return tuples(file), file.reading.bad_rows.counts.total()


def graph_of(edges):
    """Each pair that is left after the deletes, once."""
    pairs = set()
    for source, target, *rest in edges:
        (pairs.discard if rest and rest[-1] is True else pairs.add)(tuple(sorted((source, target))))
    return pairs


def outcome(path, *flags):
    """The graph that the suggested command reads, or `ASKS`."""
    words = suggested(inspect(path, *flags))
    return words if words == ASKS else graph_of(run(words)[0])


def pairs(text, form="{}"):
    """From `a-b b-c`."""
    return {tuple(sorted(map(form.format, pair.split("-")))) for pair in text.split()}
