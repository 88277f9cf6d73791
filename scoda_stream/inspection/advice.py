"""Finding the flags that read an input: try some, add those that the outcome calls for, and try again.

A flag is suggested only where it is safe: the ends, if one pair of columns stands out; --missing, for spellings that
programs write; and skipping, for rows that hold no edge. If no flags read the sample, or only the user can know which
are right, there is a question and no command.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.finding import Finding
from scoda_stream.errors import ScodaError
from scoda_stream.inspection.missing_ids import surely_missing

_MAX_TRIALS = 12
_REPEATABLE = ("--missing", "--delete-when", "--split")
_CHANGE_NODES = ("--missing", "--split", "--ignore-case")


@dataclass
class Trial:
    """The outcome of reading a sample with certain flags."""

    format: str = "not recognised"
    fields: Mapping[str, Sequence[str]] = field(default_factory=dict)  # Each with its first values.
    edges: EdgeBatch = field(default_factory=EdgeBatch)
    sampled: str = ""  # How much of the input the edges come from.
    suspicious: list[str] = field(default_factory=list)
    remedies: list[Sequence[str]] = field(default_factory=list)  # Flags that the evidence calls for, best first.
    question: str = ""  # What keeps these flags from being suggested.
    notes: list[str] = field(default_factory=list)
    last_flags: Sequence[str] = ()  # What the command needs besides, which does not change how a row is read.

    def add_findings(self, findings: Sequence[Finding], declares_nodes: bool = False) -> None:
        for finding in findings:
            flag = "".join(finding.flags[:1])
            if declares_nodes and flag in _CHANGE_NODES and not finding.asks:
                self.suspicious.append(
                    f"{str(finding).removesuffix(f' {finding.way_out}.')} The file declares it as a node."
                )
                continue
            self.suspicious.append(str(finding))
            if flag == "--missing":
                sure = surely_missing(finding.flags[1].split(","), self.edges.ends)
                self.remedies += [[flag, ",".join(sure)]] * bool(sure)
            elif flag and not (declares_nodes and flag in _CHANGE_NODES):
                self.remedies.append(finding.flags)
            if finding.asks:
                self.question = self.question or str(finding)


@dataclass
class Advice:
    flags: list[str]
    trial: Trial  # Of those flags.
    suspicious: list[str]  # What each flag was added for, and what is left.


def advise(flags: Sequence[str], attempt: Callable[[Sequence[str]], Trial]) -> Advice:
    """Start from the user's `flags`. Only one remedy is added at a time, since it may make the others needless."""
    words, trial, reasons = list(flags), attempt(flags), list[str]()
    for _ in range(_MAX_TRIALS):
        if not (remedy := next((each for each in trial.remedies if _is_new(each, words)), None)):
            break
        try:
            better = attempt([*words, *remedy])
        except ScodaError:  # Such flags are not allowed together, or not for this format.
            trial.remedies.remove(remedy)
            continue
        reasons += trial.suspicious
        words, trial = [*words, *remedy], better
    return Advice(words, trial, list(dict.fromkeys([*reasons, *trial.suspicious])))


def _is_new(remedy: Sequence[str], words: list[str]) -> bool:
    if remedy and remedy[0] in _REPEATABLE:
        return tuple(remedy) not in set(pairwise(words))
    return bool(remedy) and remedy[0] not in words
