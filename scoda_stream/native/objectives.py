"""What refinement raises: modularity, or the saving in description length. Kernels call an objective's methods.

Both give the gain of joining a mover, which is a node or a set of them, to a community, beside leaving it alone. So a
merge gains that, and a move gains the difference of two. Numba compiles a kernel once for each objective.
"""

import functools
from typing import Any, NamedTuple, TypeAlias

from numba import types
from numba.extending import overload_method

from scoda_stream.native.description_length import (
    Part,
    community_cost,
    cost_between,
    cost_of_one_more_name,
    surcharge,
)
from scoda_stream.native.jit import Array, Word, inline
from scoda_stream.native.pipeline import HELPER_OPTIONS

NODES, COMMUNITIES, OUTSIDE, SQUARES = range(4)


@inline
def joined(part: Part, mover: Part, link: Word) -> Part:
    """`link` is the weight of the edges between the two."""
    return Part(part.size + mover.size, part.volume + mover.volume, part.outside + mover.outside - 2 * link)


@inline
def parted(part: Part, mover: Part, link: Word) -> Part:
    """What is left of the part without the mover, which has `link` to that."""
    return Part(part.size - mover.size, part.volume - mover.volume, part.outside - mover.outside + 2 * link)


@inline
def _cost(part: Part, is_exact: Word) -> Word:
    return community_cost(part) + (surcharge(part) if is_exact or part.size == 1 else 0.0)


class Modularity(NamedTuple):
    """`penalty` is the resolution over the graph's volume. Gains are in units of weight."""

    penalty: float

    def outside_of(self, group: Word) -> Word:
        return 0.0

    def apart(self, home: Part, rest: Part, mover: Part) -> Word:
        return 0.0

    def is_content(self, at_home: Word, nearest: Word, degree: Word) -> Word:
        return False

    def may_beat(self, link: Word, best: Word) -> Word:
        return link > best

    def gain(self, apart: Word, part: Part, mover: Part, link: Word) -> Word:
        return link - self.penalty * mover.volume * part.volume

    def note_change(self, group: Word, old: Part, new: Part) -> None:
        pass


class DescriptionLength(NamedTuple):
    """Gains are in nats. `outsides` has each community's outside ends, and `whole` the sums from `NODES` on.

    Between passes a hub's outside ends are an estimate, whose error the surcharge would multiply. So unless the sums
    are exact, only a lone node pays it.
    """

    outsides: Array
    whole: Array
    is_exact: bool = True

    def outside_of(self, group: Word) -> Word:
        return self.outsides[group]

    def apart(self, home: Part, rest: Part, mover: Part) -> Word:
        """What `gain` needs to know of the graph in which the mover has left `home`, and stands alone."""
        outside = self.whole[OUTSIDE] - home.outside + rest.outside + mover.outside
        squares = self.whole[SQUARES] - home.outside**2 + rest.outside**2 + mover.outside**2
        name = cost_of_one_more_name(self.whole[NODES], self.whole[COMMUNITIES] + (rest.size > 0))
        return outside, squares, _cost(mover, self.is_exact) + cost_between(outside, squares) + name

    def is_content(self, at_home: Word, nearest: Word, degree: Word) -> Word:
        """Whether a single node is so tied to its community, beside the `nearest` other, that it surely stays."""
        return at_home > 4 * nearest or (at_home > nearest and nearest <= 1 and 2 * at_home >= degree)

    def may_beat(self, link: Word, best: Word) -> Word:
        """False if `gain` need not be worked out."""
        return True

    def gain(self, apart: Word, part: Part, mover: Part, link: Word) -> Word:
        if part.size <= 0:
            return 0.0
        (outside, squares, cost_alone), both = apart, joined(part, mover, link)
        between = cost_between(outside - 2 * link, squares - part.outside**2 - mover.outside**2 + both.outside**2)
        return cost_alone + _cost(part, self.is_exact) - _cost(both, self.is_exact) - between

    def note_change(self, group: Word, old: Part, new: Part) -> None:
        """The community's sums have changed."""
        outside = new.outside if new.size > 0 else 0.0
        self.outsides[group] = outside
        self.whole[NODES] += new.size - old.size
        self.whole[COMMUNITIES] += int(new.size > 0) - int(old.size > 0)
        self.whole[OUTSIDE] += outside - old.outside
        self.whole[SQUARES] += outside**2 - old.outside**2


Objective: TypeAlias = Modularity | DescriptionLength


def _offer_to_kernels(name: str) -> None:
    """In kernels, the method hides any named tuple's field of the same name."""

    @functools.wraps(getattr(Modularity, name))  # For its signature.
    def method(objective: Any, *_: Any) -> Any:
        return getattr(objective.instance_class, name) if issubclass(objective.instance_class, Objective) else None

    overload_method(types.BaseNamedTuple, name, strict=False, jit_options=HELPER_OPTIONS)(method)


for _name in ("outside_of", "is_content", "apart", "may_beat", "gain", "note_change"):
    _offer_to_kernels(_name)
