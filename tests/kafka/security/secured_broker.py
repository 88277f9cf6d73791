"""A real broker with a listener of each kind, users and ACLs."""

import re
from pathlib import Path

import trustme
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    ResourcePatternType,
    ResourceType,
)
from cryptography.hazmat.primitives import serialization

from scoda_stream.local.broker import HOST, LocalBroker, free_port

PASSWORD = "c0rrect-h0rse"
SCRAM_USERS = ("writer", "job", "reader", "relay", "janitor")
DOCS = Path(__file__).parents[3] / "docs/security.md"
LOGIN = "org.apache.kafka.common.security.{}LoginModule required {};"
PROTOCOLS = "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL:SASL_SSL,TLS:SSL,MUTUAL:SSL"


def key_and_certificate(issued):
    """As PEM, with the key in PKCS #8, the only form that Java reads."""
    key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None)
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return pem, issued.cert_chain_pems[0].bytes()


class Secured:
    def __init__(self, folder):
        self.folder, self.ca = folder, trustme.CA()
        self.ca.cert_pem.write_to_path(folder / "ca.pem")
        (folder / "broker.pem").write_bytes(b"".join(key_and_certificate(self.ca.issue_cert(HOST))))
        self.sasl, self.tls, self.mutual = (f"{HOST}:{free_port()}" for _ in range(3))
        users = [f"--add-scram=SCRAM-SHA-512=[name={user},password={PASSWORD}]" for user in SCRAM_USERS]
        self.broker = LocalBroker(format_args=users)
        self.broker.properties["listeners"] += f",SASL://{self.sasl},TLS://{self.tls},MUTUAL://{self.mutual}"
        self.broker.properties |= {
            "listener.security.protocol.map": PROTOCOLS,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": folder / "broker.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": folder / "ca.pem",
            "ssl.principal.mapping.rules": "RULE:.*CN=([a-z]+).*/$1/,DEFAULT",
            "listener.name.mutual.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "SCRAM-SHA-512,PLAIN,OAUTHBEARER",
            "listener.name.sasl.scram-sha-512.sasl.jaas.config": LOGIN.format("scram.Scram", ""),
            "listener.name.sasl.oauthbearer.sasl.jaas.config": LOGIN.format(
                "oauthbearer.OAuthBearer", 'unsecuredLoginStringClaim_sub="broker"'
            ),
            "listener.name.sasl.oauthbearer.connections.max.reauth.ms": 60_000,
            "listener.name.sasl.plain.sasl.jaas.config": LOGIN.format(
                "plain.Plain", f'user_root="{PASSWORD}" user_newcomer="{PASSWORD}"'
            ),
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:root",
        }
        self.open = self.broker.bootstrap

    def login(self, user, mechanism="PLAIN"):
        return {
            "bootstrap.servers": self.sasl,
            "security.protocol": "SASL_SSL",
            "ssl.ca.location": str(self.folder / "ca.pem"),
            "sasl.mechanism": mechanism,
            "sasl.username": user,
            "sasl.password": PASSWORD,
        }

    def java_file(self, user):
        file = self.folder / f"{user}.properties"
        jaas = LOGIN.format("scram.Scram", f"\\\n  username='{user}' \\\n  password=\"{PASSWORD}\"")
        file.write_text(
            f"bootstrap.servers={self.sasl}\nsecurity.protocol: SASL_SSL\nsasl.mechanism=SCRAM-SHA-512\n"
            f"sasl.jaas.config={jaas}\nssl.truststore.type=PEM\nssl.truststore.location={self.folder}/ca.pem\n"
            "acks=all\nsession.timeout.ms=45000\nkey.serializer=some.Class\n"
        )
        return file

    def allow(self, user, operation, kind, name):
        binding = AclBinding(
            ResourceType[kind.upper().replace(" ", "_")],
            name.rstrip("*"),
            ResourcePatternType.PREFIXED if name.endswith("*") else ResourcePatternType.LITERAL,
            f"User:{user}",
            "*",
            AclOperation[re.sub(r"(?<=.)([A-Z])", r"_\1", operation).upper()],
            AclPermissionType.ALLOW,
        )
        admin = AdminClient({"bootstrap.servers": self.open})
        admin.create_acls([binding])[binding].result()

    def allow_as_documented(self, user, command, name, source=None):
        table = re.findall(
            r"^\| (`.+?) \| (Topic|Group|Transactional id) \| (.+?) \| (.+?) \|$", DOCS.read_text(), re.M
        )
        for commands, kind, resources, operations in table:
            for resource in re.findall("`(.+?)`", resources) if f"`{command}`" in commands else []:
                named = re.sub("<name>|<to>", name, resource.replace("<input>", source or name))
                for operation in operations.split(", "):
                    self.allow(user, operation, kind, named)
