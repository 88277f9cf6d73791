"""The options that override what is detected about a text file: its encoding, header and separator."""

import codecs
from dataclasses import dataclass

from scoda_stream.errors import ScodaError, excerpt

SPACE = " "  # As a separator: any run of spaces and tabs.
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": SPACE}
_PUNCTUATION = set("!$&*+/:<=>?@\\^~") | set(map(chr, range(1, 32))) - set("\r\n")


@dataclass(frozen=True)
class Layout:
    """An option left as None is detected. A separator is a character, or its name in `SEPARATORS`."""

    encoding: str | None = None
    header: bool | None = None
    separator: str | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            object.__setattr__(self, "encoding", _codec_name(self.encoding))
        if self.separator is not None:
            object.__setattr__(self, "separator", _separator_character(self.separator))


def _codec_name(name: str) -> str:
    try:
        "a".encode(name)  # Unlike a look-up, this refuses codecs that are not for text.
    except (LookupError, ValueError):
        raise ScodaError(f"--encoding takes a name such as utf-8, cp1252 or shift_jis, got {excerpt(name)}.") from None
    return codecs.lookup(name).name


def _separator_character(name: str) -> str:
    character = {**SEPARATORS, "\\t": "\t"}.get(name.lower(), name)
    if character not in SEPARATORS.values() and character not in _PUNCTUATION:
        raise ScodaError(f"--separator takes {', '.join(SEPARATORS)} or one punctuation mark, got {excerpt(name)}.")
    return character
