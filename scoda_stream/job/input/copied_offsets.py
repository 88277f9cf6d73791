"""Where to read on in a copy of the input, whose offsets differ from the stored ones.

The group alone cannot say. MirrorMaker moves it as far as the input has been copied, even if the copy of the
checkpoint, or of a relay's output, is older. So we look for the translation that fits the stored offset.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from scoda_stream.kafka.mirrors import Translation


class Start(NamedTuple):
    offset: int
    verdict: Literal["fits", "unchecked", "ahead"]


def start_in_copy(stored: int, in_group: int | None, translations: Sequence[Translation]) -> Start | None:
    """For one partition, whose original had been read up to `stored`. None if nothing tells."""
    fitting = next((each.copy for each in reversed(translations) if each.original <= stored), None)
    translated = [each.copy for each in translations]
    if in_group is not None and in_group not in translated:  # Set by hand, or by another tool.
        if in_group <= (fitting or 0):
            return Start(in_group, "fits")
        # A copy leaves out expired records and commit markers, so its offsets are seldom above the original's.
        return Start(in_group, "ahead" if in_group > stored else "unchecked")
    if fitting is not None:
        return Start(fitting, "fits")
    if not translated:
        return None
    offset = translated[-1] if in_group is None else in_group
    return Start(offset, "ahead" if offset else "fits")
