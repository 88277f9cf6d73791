"""Working state: what a checkpoint leaves out, and a saved detector needs to carry on exactly.

A job stores only settled snapshots, and works its running sums out again. A detector is saved between any two calls.
"""

from collections.abc import Mapping
from typing import Any, ClassVar


class HasWorkingState:
    """`_WORKING` names the attributes. Without their underscores they are keys in the saved file, so they must stay.

    A value is a number, an array, or a list, mapping or named tuple of those. It is shared, not copied.
    """

    _WORKING: ClassVar[tuple[str, ...]] = ()

    def working_state(self) -> dict[str, Any]:
        return {name.lstrip("_"): getattr(self, name) for name in self._WORKING}

    def resume_work(self, saved: Mapping[str, Any]) -> None:
        """The last step of a restore."""
        for name in self._WORKING:
            current, value = getattr(self, name), saved[name.lstrip("_")]
            setattr(self, name, type(current)(*value) if isinstance(current, tuple) else value)
