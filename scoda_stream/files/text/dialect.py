"""How the rows of one text file are to be read."""

from dataclasses import dataclass, field
from functools import cached_property

from scoda_stream.files.columns import Chosen, Role

TOTALS = ("Total", "TOTAL", "total", "Totals", "Grand Total")
GAPS = ("NaN", "nan", "NA", "N/A", "n/a", "<NA>", "NULL", "null", "None", "\\N", "inf")


@dataclass(frozen=True)
class Dialect:
    separator: str
    chosen: Chosen
    names: tuple[str, ...] = ()  # Empty without a header.
    guessed_header: bool = False
    guessed_ends: bool = False  # Whether only their place says which columns are the ends.
    numeric: bool = False  # Whether the sampled ids are numbers.
    literal: bool = False  # Whether any spelling is an id, because the user has named both ends.
    tags: bool = False  # Whether an id may start with # or %.
    decimal_comma: bool = False
    attributes: bool = False  # Whether rows end in a NetworkX dictionary...
    keys: dict[Role, str] = field(default_factory=dict)  # ...and what is to be read from it.

    @cached_property
    def roles(self) -> list[Role]:
        """Each column's role. The last stands for all further columns."""
        width = max(len(self.names), max(self.chosen.values()) + 1)
        if self.guessed_ends:  # Room for a weight and a time, as in a record.
            roles = [Role.MEASURE] * max(width, 4) + [Role.NOTHING]
        else:
            roles = [Role.ANYTHING] * width + [Role.NOTHING if self.names else Role.ANYTHING]
        for role, column in self.chosen.items():
            roles[column] = role
        return roles

    @cached_property
    def needed(self) -> int:
        """How many cells a row must have."""
        return 1 + max(column for role, column in self.chosen.items() if role != Role.OP)

    @cached_property
    def end_names(self) -> list[str]:
        return [self.names[self.chosen[role]] for role in (Role.SOURCE, Role.TARGET)] if self.names else []

    @cached_property
    def suspects(self) -> list[str]:
        """Ids that may show a row to be no edge, or the header to be one."""
        return [*self.end_names, *(TOTALS + GAPS if self.numeric and not self.literal else ())]

    def has(self, role: Role) -> bool:
        return role in self.chosen or role in self.keys
