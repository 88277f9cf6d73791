"""Telling the operator which settings differ from those of a job's last snapshot, and what will follow."""

import shlex
from collections.abc import Iterator

from scoda_stream.edges.fields import Fields
from scoda_stream.settings import Settings, flag
from scoda_stream.store.manifest import Summary

_REGROUPED = "Communities will be found again, and many nodes may move."
_EFFECTS = {
    "threshold": _REGROUPED,
    "refine": _REGROUPED,
    "resolution": _REGROUPED,
    "max_size": _REGROUPED,
    "buffer": "The shuffle buffer changes its size.",
    "overlap": "Extra memberships will be published.",
    "profiles": "Profiles and events will be published.",
    "profile_min_size": "All profiles will be published again.",
}
_EFFECTS_OF_LEAVING_OUT = {
    "refine": "Every node will get plain SCoDA's community, which is a small fragment.",
    "overlap": "All extra memberships will be withdrawn.",
    "profiles": "Profiles and events will no longer be published.",
}


def describe_changes(last: Summary, settings: Settings, fields: Fields) -> Iterator[str]:
    """The settings that cannot change have been refused before this."""
    now, before = settings.stored(), last.settings
    for name, effect in _EFFECTS.items():
        is_kept = name == "threshold" and settings.engine == "classic"
        follows_profiles = name == "profile_min_size" and not (name in now and name in before)
        if now.get(name) != before.get(name) and not is_kept and not follows_profiles:
            effect = effect if now.get(name) else _EFFECTS_OF_LEAVING_OUT.get(name, effect)
            was, new = (_as_flag(name, side.get(name)) for side in (before, now))
            yield f"The job last ran with {was}, and now has {new}. {effect}"
    if isinstance(last.fields, list) and last.fields != (flags := fields.as_flags()):
        was, new = (shlex.join(words) or "no flags" for words in (last.fields, flags))
        yield f"Records were read with {was}, and now with {new}. Edges that have been read stay as they are."


def remakes_communities(last: Summary, settings: Settings) -> bool:
    """Whether the flags alone, with no change in the graph, would make communities look new."""
    now, before = settings.stored(), last.settings
    regroups = any(now.get(name) != before.get(name) for name, effect in _EFFECTS.items() if effect == _REGROUPED)
    return regroups or not before.get("profiles") or settings.profile_min_size < before["profile_min_size"]


def _as_flag(name: str, value: object) -> str:
    return f"no {flag(name)}" if value is None else flag(name) if value is True else f"{flag(name)} {value}"
