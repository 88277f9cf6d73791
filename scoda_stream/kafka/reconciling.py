"""Setting aside the user's client properties that would break our guarantees, or that a client would refuse.

A properties file is often shared with other applications, whose needs differ.
"""

import logging
import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

log = logging.getLogger(__name__)
_IDEMPOTENCE = "no edge may be lost or written twice"
_MAX_IN_FLIGHT = 5  # The most at which brokers can still tell a repeated request from a new one.


def reconciled(user: Mapping[str, Any], tuning: Mapping[str, Any], required: Mapping[str, Any]) -> dict[str, Any]:
    """The user's properties for one client, without those that conflict. Each of those is logged once."""
    conflicts = {
        name: f"this needs {str(wanted).lower()}"
        for name, wanted in required.items()
        if str(user.get(name, wanted)).lower() != str(wanted).lower()
    }
    if required.get("enable.idempotence"):
        conflicts |= dict.fromkeys(_against_idempotence(user), _IDEMPOTENCE)
    if "transactional.id" in tuning:
        conflicts |= dict(_against_transactions(user, tuning))
    if "session.timeout.ms" in tuning:
        conflicts |= dict(_against_membership({**tuning, **user}))
    for name in conflicts.keys() & user.keys():
        _log_once(name, str(user[name]), conflicts[name])
    return {name: value for name, value in user.items() if name not in conflicts}


def _against_idempotence(user: Mapping[str, Any]) -> Iterator[str]:
    yield from (name for name in ("acks", "request.required.acks") if str(user.get(name, "all")) not in ("all", "-1"))
    yield from (name for name in ("retries", "message.send.max.retries") if _number(user, name) == 0)
    names = "max.in.flight", "max.in.flight.requests.per.connection"
    yield from (name for name in names if _number(user, name) > _MAX_IN_FLIGHT)
    if user.get("queuing.strategy", "fifo") != "fifo":
        yield "queuing.strategy"


def _against_transactions(user: Mapping[str, Any], tuning: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    timeout = _number({**tuning, **user}, "transaction.timeout.ms")
    reason = f"it does not fit in a transaction of {timeout / 1000:g} s"
    for name in ("message.timeout.ms", "delivery.timeout.ms", "socket.timeout.ms"):
        if _number(user, name) > timeout - 100:
            yield name, reason
    yield from ((name, reason) for name in ("linger.ms", "queue.buffering.max.ms") if _number(user, name) > timeout / 4)
    if _number(user, "message.max.bytes") < tuning["message.max.bytes"]:
        yield "message.max.bytes", "checkpoints and rejected records can be larger"


def _against_membership(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    session = _number(settings, "session.timeout.ms")
    if _number(settings, "heartbeat.interval.ms") >= session:
        yield "heartbeat.interval.ms", f"a session ends after {session / 1000:g} s"
    if _number(settings, "max.poll.interval.ms") < session:
        yield "max.poll.interval.ms", f"it is shorter than a session of {session / 1000:g} s"


def _number(properties: Mapping[str, Any], name: str) -> float:
    """NaN if it is absent, or for the client to refuse."""
    try:
        return float(properties.get(name, math.nan))
    except (TypeError, ValueError):
        return math.nan


@cache
def _log_once(name: str, value: str, reason: str) -> None:
    """None of these properties is a secret."""
    log.warning("Overriding the client property %s=%s: %s.", name, value[:40], reason)
