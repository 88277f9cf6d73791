"""`python -m benchmarks [SUITE ...]` prints a Markdown table of each suite."""

import importlib
import sys

SUITES = [
    "files",
    "first_run",
    "streaming",
    "decoding",
    "memory",
    "reading",
    "operations",
    "checkpoint",
    "quality",
    "choosing",
    "changing",
    "weights",
    "repair",
    "live",
    "describing",
    "watching",
    "auto",
    "shards",
    "passes",
]


def main(names):
    if unknown := set(names) - set(SUITES):
        sys.exit(f"No suite named {', '.join(unknown)}. Choose from: {', '.join(SUITES)}.")
    for name in names or SUITES:
        print(f"\n### {name}\n\n| What | Measured | Beside | Result | Target | Met |\n|---|---|---|---|---|---|")
        for row in importlib.import_module(f"benchmarks.{name}").rows():
            print(row, flush=True)


main(sys.argv[1:])
