"""The options that override what is detected about a file: its encoding, header, separator and so on."""

import codecs
from dataclasses import dataclass

from scoda_stream.errors import ScodaError, excerpt

SPACE = " "  # As a separator: any run of spaces and tabs.
COLONS = "::"
TUPLE = "(,)"  # As a separator: each line is a Python tuple.
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": SPACE}
_PUNCTUATION = set("!$&*+/:<=>?@\\^~") | set(map(chr, range(1, 32))) - set("\r\n")


@dataclass(frozen=True)
class Layout:
    """An option left as None is detected. A separator is a character, or its name in `SEPARATORS`."""

    encoding: str | None = None
    header: bool | None = None
    separator: str | None = None
    adjacency: bool = False  # Whether each row is a node and then all its neighbours, or its row of a matrix.
    sheet: str | None = None  # The title of a workbook's sheet.

    def __post_init__(self) -> None:
        if self.encoding is not None:
            object.__setattr__(self, "encoding", _codec_name(self.encoding))
        if self.separator is not None:
            object.__setattr__(self, "separator", _separator_character(self.separator))

    def as_flags(self) -> list[str]:
        """The command-line words that give this layout."""
        separator = {character: name for name, character in SEPARATORS.items()}.get(
            self.separator or "", self.separator
        )
        values = {"--encoding": self.encoding, "--separator": separator, "--sheet": self.sheet}
        switches = {"--header": self.header, "--no-header": self.header is False, "--adjacency": self.adjacency}
        words = [word for flag, value in values.items() if value for word in (flag, value)]
        return words + [flag for flag, is_set in switches.items() if is_set]


def _codec_name(name: str) -> str:
    try:
        "a".encode(name)  # Unlike a look-up, this refuses codecs that are not for text.
    except (LookupError, ValueError):
        raise ScodaError(f"--encoding takes a name such as utf-8, cp1252 or shift_jis, got {excerpt(name)}.") from None
    return codecs.lookup(name).name


def _separator_character(name: str) -> str:
    character = {**SEPARATORS, "\\t": "\t"}.get(name.lower(), name)
    if character not in (*SEPARATORS.values(), COLONS) and character not in _PUNCTUATION:
        raise ScodaError(f"--separator takes {', '.join(SEPARATORS)}, :: or one punctuation mark, got {excerpt(name)}.")
    return character
