"""Explaining TLS, login and ACL failures, in messages that never contain a secret."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from confluent_kafka import KafkaError

from scoda_stream.errors import ScodaError

AUTHORIZATION_ERRORS = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
)
_SECRET_NAME = re.compile(r"password|secret|passphrase|\.key\.pem|jaas|oauthbearer\.config|user\.info")
# A broker does not say which operation it denied, so we infer it from the first words of our own action.
_ACL_OPERATIONS = {
    "read the configuration": "DescribeConfigs",
    "describe": "Describe",
    "find": "Describe",
    "create": "Create",
    "delete": "Delete",
    "read": "Read",
    "write": "Write",
    "start transactions": "Write",
}
_CONNECTION_DROPPED = re.compile(
    r"Disconnected|reset by peer|transport failure|Timed out|Broken pipe|Invalid response size", re.I
)


class RefusedError(ScodaError):
    """The cluster answered, and will refuse again until the settings or the ACLs change."""


def redacted(text: str, properties: Mapping[str, Any]) -> str:
    """Return a message from the client or the broker as one line, with any secret values removed."""
    for name, value in properties.items():
        if _SECRET_NAME.search(name) and str(value):
            text = re.sub(rf"(?<!\w){re.escape(str(value))}(?!\w)", "***", text)
    text = re.sub(r'(Invalid|Unsupported) value ".*" for', r"\1 value for", text, flags=re.S)
    # If the name does not look like a property's, it is probably part of a secret that was split across lines.
    text = re.sub(r'(No such configuration property): "(?![a-z0-9_]+(\.[a-z0-9_]+)+").*', r"\1", text, flags=re.S)
    return " ".join(text.split()).rstrip(".")


def missing_acl_error(error: KafkaError, action: str, groups: Collection[str]) -> RefusedError:
    """Build an error that names the ACL which `action` needs. `groups` are the group ids that we have used."""
    operation = next((name for verb, name in _ACL_OPERATIONS.items() if action.startswith(verb)), "")
    resource = re.search(r"(?:topic|group|transactions as) (\S+)", action)
    if error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
        group = resource[1] if resource and "the group " in action else " or ".join(sorted(groups))
        needed = f"{'Delete' if operation == 'Delete' else 'Read'} on the group {group}"
    elif error.code() == KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
        needed = "Write on the transactional id" + (
            f" {resource[1]}" if resource and "transactions as" in action else ""
        )
    elif error.code() == KafkaError.CLUSTER_AUTHORIZATION_FAILED:
        needed = (
            f"Write on the topic {resource[1]}"
            if resource and operation == "Write"
            else "IdempotentWrite on the cluster"
        )
    elif operation and resource:
        needed = f"{operation} on the topic {resource[1]}"
    else:
        needed = f"Write on the job's topics and Read on its input ({error.str().rstrip('.')})"
    return RefusedError(f"Could not {action}: an ACL is missing. Allow this user {needed}; see docs/security.md.")


def permanent_connection_problem(error: KafkaError, properties: Mapping[str, Any]) -> str | None:
    """Say what is wrong and how to fix it, or return None if this connection error may go away by itself."""
    text = error.str()
    if "certificate verify failed" in text:
        return (
            "its TLS certificate is from an unknown CA, has expired, or is for another host. "
            "Set ssl.ca.location to the CA's PEM file, and use the host name in the certificate"
        )
    if re.search(r"alert (certificate|bad certificate|unknown ca)", text):
        return "it wants a TLS client certificate that it trusts. Check ssl.certificate.location and ssl.key.location"
    if error.code() != KafkaError._AUTHENTICATION or _CONNECTION_DROPPED.search(text):
        return None
    if re.search("not valid (in|given the) current SASL state", text):
        return "this listener does not use SASL. Check security.protocol and the port"
    if supported := re.search(r"supported mechanisms: ([\w,-]+)", text):
        return f"it does not offer this sasl.mechanism. Use one of {supported[1]}"
    if uses_oauth(properties):
        return "it did not accept the OAuth token. Check what the callback returns"
    return "wrong user name or password. Check sasl.username, sasl.password and sasl.mechanism"


def connection_advice(error: KafkaError | None, properties: Mapping[str, Any]) -> str:
    """Suggest what to check when the cluster cannot be reached.

    A listener that expects another security protocol closes the connection, just as a restarting broker does. So
    after a closed connection, the advice mentions both.
    """
    # When a broker closes the connection cleanly, the client reports only that all brokers are down.
    disconnect_codes = (KafkaError._SSL, KafkaError._ALL_BROKERS_DOWN)
    if (
        error
        and (error.code() in disconnect_codes or _CONNECTION_DROPPED.search(error.str()))
        and "CONNECT)" not in error.str()
    ):
        protocol = str(properties.get("security.protocol", "PLAINTEXT")).upper()
        return f"Check that security.protocol={protocol} is this listener's, and that the broker is up."
    return "Check -b, and that the broker is up."


def uses_oauth(properties: Mapping[str, Any]) -> bool:
    return bool(properties.get("sasl.mechanism", properties.get("sasl.mechanisms")) == "OAUTHBEARER")
