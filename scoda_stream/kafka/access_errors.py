"""Why a secured cluster turned us away, in words that hold no secret."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from confluent_kafka import KafkaError

from scoda_stream.errors import ScodaError

DENIED = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
)
_SECRET = re.compile(r"password|secret|passphrase|\.key\.pem|jaas|oauthbearer\.config|user\.info")
# A broker does not say which operation it denied, so it is read from what we were trying to do.
_OPERATIONS = {
    "read the configuration": "DescribeConfigs",
    "describe": "Describe",
    "find": "Describe",
    "create": "Create",
    "delete": "Delete",
    "read": "Read",
    "write": "Write",
    "start transactions": "Write",
}
_DROPPED = re.compile(r"Disconnected|reset by peer|transport failure|Timed out|Broken pipe|Invalid response size", re.I)


class RefusedError(ScodaError):
    """The cluster answered, and will refuse again until the settings or the ACLs change."""


def redacted(text: str, properties: Mapping[str, Any]) -> str:
    """Someone else's message as one line, without the values that it may quote."""
    for name, value in properties.items():
        if _SECRET.search(name) and str(value):
            text = re.sub(rf"(?<!\w){re.escape(str(value))}(?!\w)", "***", text)
    text = re.sub(r'(Invalid|Unsupported) value ".*" for', r"\1 value for", text, flags=re.S)
    # A name that is not shaped like one is probably the rest of a value that was split.
    text = re.sub(r'(No such configuration property): "(?![a-z0-9_]+(\.[a-z0-9_]+)+").*', r"\1", text, flags=re.S)
    return " ".join(text.split()).rstrip(".")


def missing_acl(error: KafkaError, action: str, groups: Collection[str]) -> RefusedError:
    operation = next((name for verb, name in _OPERATIONS.items() if action.startswith(verb)), "")
    named = re.search(r"(?:topic|group|transactions as) (\S+)", action)
    if error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
        group = named[1] if named and "the group " in action else " or ".join(sorted(groups))
        needed = f"{'Delete' if operation == 'Delete' else 'Read'} on the group {group}"
    elif error.code() == KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
        needed = "Write on the transactional id" + (f" {named[1]}" if named and "transactions as" in action else "")
    elif error.code() == KafkaError.CLUSTER_AUTHORIZATION_FAILED:
        needed = (
            f"Write on the topic {named[1]}" if named and operation == "Write" else "IdempotentWrite on the cluster"
        )
    elif operation and named:
        needed = f"{operation} on the topic {named[1]}"
    else:
        needed = f"Write on the job's topics and Read on its input ({error.str().rstrip('.')})"
    return RefusedError(f"Could not {action}: an ACL is missing. Allow this user {needed}; see docs/security.md.")


def lasting_cause(error: KafkaError, properties: Mapping[str, Any]) -> str | None:
    """What to mend, if this failure to connect will not pass by itself."""
    text = error.str()
    if "certificate verify failed" in text:
        return (
            "its TLS certificate is from an unknown CA, has expired, or is for another host. "
            "Set ssl.ca.location to the CA's PEM file, and use the host name in the certificate"
        )
    if re.search(r"alert (certificate|bad certificate|unknown ca)", text):
        return "it wants a TLS client certificate that it trusts. Check ssl.certificate.location and ssl.key.location"
    if error.code() != KafkaError._AUTHENTICATION or _DROPPED.search(text):
        return None
    if re.search("not valid (in|given the) current SASL state", text):
        return "this listener does not use SASL. Check security.protocol and the port"
    if supported := re.search(r"supported mechanisms: ([\w,-]+)", text):
        return f"it does not offer this sasl.mechanism. Use one of {supported[1]}"
    if uses_oauth(properties):
        return "it did not accept the OAuth token. Check what the callback returns"
    return "wrong user name or password. Check sasl.username, sasl.password and sasl.mechanism"


def advice(error: KafkaError | None, properties: Mapping[str, Any]) -> str:
    """A listener of another protocol just hangs up, as a broker that is restarting does."""
    # The client reports a clean hang-up only as its brokers being down.
    hung_up = (KafkaError._SSL, KafkaError._ALL_BROKERS_DOWN)
    if error and (error.code() in hung_up or _DROPPED.search(error.str())) and "CONNECT)" not in error.str():
        protocol = str(properties.get("security.protocol", "PLAINTEXT")).upper()
        return f"Check that security.protocol={protocol} is this listener's, and that the broker is up."
    return "Check -b, and that the broker is up."


def uses_oauth(properties: Mapping[str, Any]) -> bool:
    return bool(properties.get("sasl.mechanism", properties.get("sasl.mechanisms")) == "OAUTHBEARER")
