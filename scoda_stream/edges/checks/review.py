"""All the checks of one input."""

from collections import Counter
from typing import Any

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.finding import Finding
from scoda_stream.edges.checks.node_kinds import SharedIds, two_kinds
from scoda_stream.edges.checks.odd_times import OddTimes
from scoda_stream.edges.checks.odd_weights import OddWeights
from scoda_stream.edges.checks.spellings import Spellings
from scoda_stream.edges.deletes import REMOVAL_WORDS, as_word
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import QuestionError, excerpt

_COUNTED = {
    "lone_tombstones": (
        "{:,} of the tombstones followed no delete of their key, so compaction may have removed deletes",
        "Raise the topic's min.compaction.lag.ms. If the key names both ends, pass --on-tombstone delete",
    ),
    "unset_ends": (
        "{:,} of the edges' ends are node 0, which Protobuf cannot tell from a field that was left unset",
        "If 0 is no node, pass --missing 0. To tell them apart, mark the fields `optional`",
    ),
}


class Review:
    """Give it every batch, before the ids get their prefixes or are folded."""

    def __init__(self, fields: Fields, duration: float = 0) -> None:
        """`duration` is as `OddTimes` takes it."""
        self._fields, self._spellings, self.times = fields, Spellings(fields), OddTimes(duration)
        self._shared_ids: SharedIds | None = None
        self._weights = OddWeights()
        self._removal: Finding | None = None
        self._doubt: Finding | None = None
        self.counts: Counter[str] = Counter()  # Of what `_COUNTED` names. Readers of records add to it.
        # After `expect_delete_fields`, readers take out of this those that they meet.
        self.unseen_delete_fields: set[str] = set()
        self._logged: dict[str, int] = {}
        self._edges = 0
        self.name_ends(fields.source or "", fields.target or "")

    @property
    def watches_actions(self) -> bool:
        """Whether readers should still pass what a field like `action` holds to `note_action`."""
        return self._removal is None

    def name_ends(self, source: str, target: str, known_kinds: bool = False) -> None:
        """Say what the input calls the two ends. With `known_kinds`, its format says that they are two kinds."""
        verdict = known_kinds or two_kinds(source, target)
        if verdict is not False and self._fields.source_prefix == self._fields.target_prefix and not self._edges:
            self._shared_ids = SharedIds(source, target, asks=bool(verdict) and not self._fields.names_both_ends)

    def note_action(self, name: str, value: Any) -> None:
        """A row that adds an edge has this value in a field that may say what the row does."""
        if self._removal is None and isinstance(value, str) and as_word(value) in REMOVAL_WORDS:
            condition = f"{name}={value}"
            problem = f"the field {excerpt(name)} holds {excerpt(value)}, but such an event is read as adding an edge"
            shown = condition if name.isidentifier() else excerpt(condition)
            way_out = f"If it removes the edge, pass --delete-when {shown}"
            self._removal = Finding("removal", problem, way_out, ["--delete-when", condition])

    def note_doubt(self, question: QuestionError | None) -> None:
        """A reader that cannot ask has gone on with its guess."""
        if question and not self._doubt:
            problem = "the ends were guessed from the fields' names, but other fields are as likely"
            self._doubt = Finding("ends", problem, f"For {question}".removesuffix("."), question.flags)

    def expect_delete_fields(self) -> None:
        """A record may lack a field of --delete-when, so report one that no record has."""
        self.unseen_delete_fields = {path for path, _ in self._fields.delete_when}

    def observe(self, edges: EdgeBatch) -> None:
        if len(edges):
            self._edges += len(edges)
            self._spellings.observe(edges.ends)
            if self._shared_ids:
                self._shared_ids.observe(edges)
            if "weights" in edges.columns:
                self._weights.observe(edges)
            if self._fields.time and not self._fields.time_format and "times" in edges.columns:
                self.times.observe(edges.columns["times"])

    def question(self) -> Finding | None:
        """What should stop the reading now. Whether the times are in doubt is known only at the end."""
        findings = [*(self._shared_ids.findings() if self._shared_ids else ()), *self._spellings.findings()]
        return next((finding for finding in findings if finding.asks), None)

    def findings(self) -> list[Finding]:
        unseen = [
            Finding(f"unseen {path}", f"no record so far has the field {excerpt(path)}", "Check --delete-when")
            for path in sorted(self.unseen_delete_fields if self._edges else ())
        ]
        return [
            *(self._shared_ids.findings() if self._shared_ids else ()),
            *self._spellings.findings(),
            *self._spellings.findings_in_sample(),
            *self.times.findings(),
            *self._weights.findings(),
            *filter(None, [self._removal, self._doubt]),
            *unseen,
            *(
                Finding(name, _COUNTED[name][0].format(count), _COUNTED[name][1], times_seen=count)
                for name, count in self.counts.items()
                if count
            ),
        ]

    def news(self, growth: float = 10) -> list[Finding]:
        """The findings that were not given before, or whose count has since grown by this factor."""
        news = [each for each in self.findings() if each.times_seen > self._logged.get(each.topic, 0) * growth]
        self._logged |= {finding.topic: finding.times_seen for finding in news}
        return news
