"""Java's properties files, and Java clients' settings put into librdkafka's terms."""

import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from scoda_stream.errors import ScodaError

log = logging.getLogger(__name__)
_LINE = re.compile(r"((?:\\.|[^\\=:\s])+)(?:\s*[=:]\s*|\s+)(.*)")
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r", "f": "\f"}
_JAAS_OPTION = re.compile(r"""(\w+)\s*=\s*(?:"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'|([^\s;"']+))""")
_PEM_BLOCK = re.compile(r"-----BEGIN ([A-Z ]+)-----(.*?)-----END \1-----", re.S)
_JAVA_STORES = (b"\xfe\xed\xfe\xed", b"\xce\xce\xce\xce")
_INLINE_PEM = {
    "ssl.truststore.certificates": "ssl.ca.pem",
    "ssl.keystore.certificate.chain": "ssl.certificate.pem",
    "ssl.keystore.key": "ssl.key.pem",
}
_JAVA_ONLY = re.compile(
    r"(key|value)\..+|.+\.class(es)?|(schema\.registry|basic\.auth|bearer\.auth|metrics?|sasl\.login|config)\..+"
    r"|ssl\.(protocol|enabled\.protocols|provider|(key|trust)manager\.algorithm|secure\.random\.implementation)"
    r"|max\.(poll\.records|block\.ms|request\.size)|(send|receive)\.buffer\.bytes|buffer\.memory|application\.id"
    r"|default\.api\.timeout\.ms|metadata\.max\.idle\.ms|fetch\.max\.wait\.ms|exclude\.internal\.topics"
    r"|socket\.connection\.setup\.timeout\.max\.ms|security\.providers|auto\.include\.jmx\.reporter"
)


def parse(text: str, file: Path) -> dict[str, str]:
    """As `java.util.Properties` reads it, except that a name with no separator is an error."""
    properties = {}
    for number, line in _logical_lines(text):
        if not (found := _LINE.fullmatch(line)):
            raise ScodaError(f"{file} line {number} has no '='. Write it as name=value.")
        properties[_unescape(found[1])] = _unescape(found[2].rstrip() if "\\ " not in found[2] else found[2])
    return properties


def translate(given: Mapping[str, str]) -> dict[str, str]:
    """The same settings for librdkafka. Its own names pass unchanged."""
    properties = dict(given)
    if properties.get("sasl.mechanism") == "AWS_MSK_IAM":
        properties["sasl.mechanism"] = "OAUTHBEARER"
    if "sasl.jaas.config" in properties:
        properties |= _login(properties.pop("sasl.jaas.config"))
    if properties.get("ssl.endpoint.identification.algorithm") == "":
        properties["ssl.endpoint.identification.algorithm"] = "none"
    for java, ours in _INLINE_PEM.items():
        if java in properties:
            properties[ours] = _rewrapped(properties.pop(java))
    _truststore(properties)
    _keystore(properties)
    if ignored := [name for name in properties if _JAVA_ONLY.fullmatch(name)]:
        log.info("Ignoring properties that only Java clients have: %s.", ", ".join(ignored))
    return {name: value for name, value in properties.items() if name not in ignored}


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    first, line = 0, ""
    for number, part in enumerate([*text.split("\n"), ""], 1):
        part = part.lstrip()
        if not line and part[:1] in ("", "#", "!"):
            continue
        first, line = first if line else number, line + part
        if (len(part) - len(part.rstrip("\\"))) % 2:
            line = line[:-1]
        else:
            yield first, line
            line = ""


def _unescape(text: str) -> str:
    def character(found: re.Match[str]) -> str:
        return chr(int(found[1][1:], 16)) if len(found[1]) > 1 else _ESCAPES.get(found[1], found[1])

    units = re.sub(r"\\(u[0-9a-fA-F]{4}|.)", character, text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _login(jaas: str) -> dict[str, str]:
    options = {name: _unescape(double or single) or bare for name, double, single, bare in _JAAS_OPTION.findall(jaas)}
    if re.match(r"\s*\S*(Plain|Scram)LoginModule\s", jaas) and {"username", "password"} <= options.keys():
        return {"sasl.username": options["username"], "sasl.password": options["password"]}
    if re.match(r"\s*\S*(OAuthBearer|IAM)LoginModule\s", jaas):
        return {}  # The token comes from --oauth-callback, which is asked for if it is missing.
    raise ScodaError(
        'sasl.jaas.config needs a PlainLoginModule or a ScramLoginModule with username="..." and password="...". '
        "For other logins, set librdkafka's sasl.* properties."
    )


def _rewrapped(pem: str) -> str:
    """Continuation lines lose the line breaks that OpenSSL needs."""
    return "".join(
        "\n".join([f"-----BEGIN {kind}-----", *re.findall(".{1,64}", "".join(body.split())), f"-----END {kind}-----\n"])
        for kind, body in _PEM_BLOCK.findall(pem)
    )


def _store_kind(name: str, path: str) -> str:
    """By content, because Java's default type, JKS, opens PKCS12 files too."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise ScodaError(f"Cannot read {name} {path}: {error.strerror}.") from None
    return "JKS" if content.startswith(_JAVA_STORES) else "PEM" if b"-----BEGIN " in content else "PKCS12"


def _truststore(properties: dict[str, str]) -> None:
    properties.pop("ssl.truststore.type", None)
    properties.pop("ssl.truststore.password", None)
    if not (path := properties.pop("ssl.truststore.location", None)):
        return
    if (kind := _store_kind("ssl.truststore.location", path)) != "PEM":
        raise ScodaError(
            f"The truststore {path} is {kind}, and this client needs PEM. Run: keytool -list -rfc -keystore {path} "
            "> ca.pem, and set ssl.truststore.location=ca.pem."
        )
    properties["ssl.ca.location"] = path


def _keystore(properties: dict[str, str]) -> None:
    properties.pop("ssl.keystore.type", None)
    if not (path := properties.get("ssl.keystore.location")):
        return
    kind = _store_kind("ssl.keystore.location", path)
    if kind == "JKS":
        raise ScodaError(
            f"The keystore {path} is JKS, which only Java reads. Run: keytool -importkeystore -srckeystore {path} "
            "-destkeystore client.p12 -deststoretype PKCS12, and set ssl.keystore.location=client.p12."
        )
    if kind == "PEM":
        del properties["ssl.keystore.location"]
        properties.pop("ssl.keystore.password", None)
        properties["ssl.certificate.location"] = properties["ssl.key.location"] = path
