"""The list of known cases that `--watch` reads, and the suspects that it prints. Neither goes into the log."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from scoda_stream.errors import ScodaError, excerpt

if TYPE_CHECKING:
    from scoda_stream.graph.analysis.suspects import Ranking

_SHOWN_IDS = 20


def read_ids(path: Path) -> list[str]:
    """An id on each line, without the spaces around it. It may be quoted, as a spreadsheet saves it."""
    from scoda_stream.files.encodings import as_utf8
    from scoda_stream.files.formats.unsupported import refuse_binary
    from scoda_stream.files.opening import opened
    from scoda_stream.limits import MAX_ID_BYTES

    with opened(path) as (source, _):
        refuse_binary(source.name, source.head)
        lines = as_utf8(source, None)[0].read().splitlines()
    ids = []
    for number, line in enumerate(lines, start=1):
        place = f"{source.name} line {number}"
        try:
            text = line.strip().decode()
        except UnicodeDecodeError:
            raise ScodaError(f"{place} is not UTF-8. Save the file again as UTF-8.") from None
        if "\t" in text:
            raise ScodaError(f"{place} has several columns. Give one id on each line, as `cut -f1` does.")
        if len(text.encode()) > MAX_ID_BYTES:
            raise ScodaError(f"{place} is longer than the {MAX_ID_BYTES} bytes of an id. Give one id on each line.")
        if text:
            ids.append(text[1:-1].replace('""', '"') if len(text) > 2 and text[0] == text[-1] == '"' else text)
    if not ids:
        raise ScodaError(f"{source.name} lists no id. Give one on each line.")
    return ids


def print_ranking(ranking: "Ranking", output: Path | None) -> None:
    from scoda_stream.files.output import write_scored_rows

    show_unknown(ranking.unknown, ranking.listed)  # First, or `| head` could cut it off.
    write_scored_rows(ranking.nodes, ranking.communities, ranking.scores, output)


def show_unknown(unknown: list[str], known: int) -> None:
    """On stderr, but not through the logger, whose lines may be collected."""
    if unknown:
        shown = ", ".join(map(excerpt, unknown[:_SHOWN_IDS]))
        more = f" and {len(unknown) - _SHOWN_IDS:,} more" * (len(unknown) > _SHOWN_IDS)
        click.echo(
            f"The graph lacks {len(unknown):,} of the {len(unknown) + known:,} listed ids: {shown}{more}.", err=True
        )
