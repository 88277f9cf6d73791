"""How the rows of one text file are to be read."""

from dataclasses import dataclass, field
from functools import cached_property

from scoda_stream.edges.columns.roles import ColumnByRole, Conditions, Role
from scoda_stream.edges.fields import Fields

TOTAL_LABELS = ("Total", "TOTAL", "total", "Totals", "Grand Total")
MISSING_VALUE_MARKERS = ("NaN", "nan", "NA", "N/A", "n/a", "<NA>", "NULL", "null", "None", "\\N", "inf")


@dataclass(frozen=True)
class Dialect:
    """What was detected or given about a text table: its separator, its columns, and how to read doubtful cells."""

    separator: str
    chosen: ColumnByRole
    names: tuple[str, ...] = ()  # The header's column names; empty if there is no header.
    guessed_header: bool = False  # Whether the header was recognised only by being unlike the rows below it.
    ends_by_position: bool = False  # Whether the source and target columns were assumed from their position.
    numeric_ids: bool = False  # Whether the sampled ids are numbers.
    literal_ids: bool = False  # Whether even `NaN` or `12.0` is an id, because the user named both ends.
    hashtag_ids: bool = False  # Whether an id may start with # or %.
    decimal_comma: bool = False
    has_attributes: bool = False  # Whether rows end in a NetworkX attribute dictionary.
    attribute_keys: dict[Role, str] = field(default_factory=dict)  # The key in that dictionary for each role.
    conditions: Conditions = ()
    actions: tuple[int, ...] = ()  # The columns that may say what a row does.
    fields: Fields = field(default_factory=Fields)  # For how values are read. The columns are in `chosen`.

    @cached_property
    def roles(self) -> list[Role]:
        """The role of each column. The last role also applies to all further columns."""
        width = max(len(self.names), max([*self.chosen.values(), *dict(self.conditions)]) + 1)
        if self.ends_by_position:  # A weight and a time may follow the ids, as in a record.
            roles = [Role.NUMBER_OR_DATE] * max(width, 4) + [Role.PAST_END]
        else:
            roles = [Role.IGNORED] * width + [Role.PAST_END if self.names else Role.IGNORED]
        for column, _ in self.conditions:
            roles[column] = Role.IGNORED
        for role, column in self.chosen.items():
            roles[column] = role
        return roles

    @cached_property
    def used_columns(self) -> frozenset[int] | None:
        """None means all of them, as when the other cells must confirm that the first two are the ends."""
        columns = frozenset([*self.chosen.values(), *dict(self.conditions)])
        return None if self.ends_by_position or self.has_attributes else columns

    @cached_property
    def min_cells(self) -> int:
        """How many cells a row must have."""
        return 1 + max(self.chosen.values())

    @cached_property
    def end_names(self) -> list[str]:
        return [self.names[self.chosen[role]] for role in (Role.SOURCE, Role.TARGET)] if self.names else []

    @cached_property
    def suspicious_ids(self) -> list[str]:
        """Ids that need a closer check, since they suggest that a row is not an edge or that the header was one."""
        return [
            *self.end_names,
            *self.fields.missing,
            *(TOTAL_LABELS + MISSING_VALUE_MARKERS if self.numeric_ids and not self.literal_ids else ()),
        ]

    def has(self, role: Role) -> bool:
        return role in self.chosen or role in self.attribute_keys

    @cached_property
    def wanted(self) -> Fields:
        """Fields that ask for a weight and a time just if the dialect reads them."""
        return Fields(weight="weight" if self.has(Role.WEIGHT) else None, time="time" if self.has(Role.TIME) else None)
