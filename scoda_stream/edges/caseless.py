"""The one spelling that --ignore-case gives all of a node's ids. Stored graphs depend on it.

It is Unicode's full case folding, in NFC. An end is split before it is folded, prefixes are folded too, and the limit
on an id's length holds both before and after. --missing then matches in any case.
"""

from unicodedata import normalize

MOST_GROWTH = 3  # Folding can make an id so many times as long, in bytes.


def fold(spelling: bytes) -> bytes:
    """Two ids fold alike if they are a canonical caseless match, as Unicode defines it. The result is in NFC.

    >>> fold("Straße".encode())
    b'strasse'
    """
    if spelling.isascii():
        return spelling.lower()
    text = normalize("NFD", spelling.decode(errors="surrogateescape"))
    return normalize("NFC", text.casefold()).encode(errors="surrogateescape")
