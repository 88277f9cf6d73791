"""The delay of a job with `--refine auto --profiles`, on a large graph beside a small one."""

from benchmarks import live
from scoda_stream.local.broker import LocalBroker


def rows():
    with LocalBroker() as broker:
        yield from live.delay_rows(broker.bootstrap, {"`auto` with profiles": ["--refine", "auto", "--profiles"]})
