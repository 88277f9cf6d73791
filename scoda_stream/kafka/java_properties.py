"""Reading Java properties files, and translating Java clients' settings into librdkafka's."""

import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from scoda_stream.errors import ScodaError

log = logging.getLogger(__name__)
_PROPERTY_LINE = re.compile(r"((?:\\.|[^\\=:\s])+)(?:\s*[=:]\s*|\s+)(.*)")
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r", "f": "\f"}
_JAAS_OPTION = re.compile(r"""(\w+)\s*=\s*(?:"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'|([^\s;"']+))""")
_PEM_BLOCK = re.compile(r"-----BEGIN ([A-Z ]+)-----(.*?)-----END \1-----", re.S)
_JKS_MAGIC_NUMBERS = (b"\xfe\xed\xfe\xed", b"\xce\xce\xce\xce")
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
    """Parse the text as `java.util.Properties` does, except that a name with no separator is an error."""
    properties = {}
    for number, line in _logical_lines(text):
        if not (match := _PROPERTY_LINE.fullmatch(line)):
            raise ScodaError(f"{file} line {number} has no '='. Write it as name=value.")
        properties[_unescape(match[1])] = _unescape(match[2].rstrip() if "\\ " not in match[2] else match[2])
    return properties


def translate(original: Mapping[str, str]) -> dict[str, str]:
    """Return the equivalent librdkafka settings. Names that are already librdkafka's pass through unchanged."""
    properties = dict(original)
    if properties.get("sasl.mechanism") == "AWS_MSK_IAM":
        properties["sasl.mechanism"] = "OAUTHBEARER"
    if "sasl.jaas.config" in properties:
        properties |= _jaas_credentials(properties.pop("sasl.jaas.config"))
    if properties.get("ssl.endpoint.identification.algorithm") == "":
        properties["ssl.endpoint.identification.algorithm"] = "none"
    for java_name, librdkafka_name in _INLINE_PEM.items():
        if java_name in properties:
            properties[librdkafka_name] = _rewrap_pem(properties.pop(java_name))
    _translate_truststore(properties)
    _translate_keystore(properties)
    if ignored := [name for name in properties if _JAVA_ONLY.fullmatch(name)]:
        log.info("Ignoring properties that only Java clients have: %s.", ", ".join(ignored))
    return {name: value for name, value in properties.items() if name not in ignored}


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each property with its first line's number, joining continued lines and skipping comments."""
    first_line_number, line = 0, ""
    for number, part in enumerate([*text.split("\n"), ""], 1):
        part = part.lstrip()
        if not line and part[:1] in ("", "#", "!"):
            continue
        first_line_number, line = first_line_number if line else number, line + part
        if (len(part) - len(part.rstrip("\\"))) % 2:
            line = line[:-1]
        else:
            yield first_line_number, line
            line = ""


def _unescape(text: str) -> str:
    """Resolve backslash escapes. Java writes UTF-16 units, so surrogate pairs are joined afterwards."""

    def character(match: re.Match[str]) -> str:
        return chr(int(match[1][1:], 16)) if len(match[1]) > 1 else _ESCAPES.get(match[1], match[1])

    units = re.sub(r"\\(u[0-9a-fA-F]{4}|.)", character, text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _jaas_credentials(jaas: str) -> dict[str, str]:
    """Return the librdkafka properties for the login that `sasl.jaas.config` describes."""
    options = {name: _unescape(double or single) or bare for name, double, single, bare in _JAAS_OPTION.findall(jaas)}
    if re.match(r"\s*\S*(Plain|Scram)LoginModule\s", jaas) and {"username", "password"} <= options.keys():
        return {"sasl.username": options["username"], "sasl.password": options["password"]}
    if re.match(r"\s*\S*(OAuthBearer|IAM)LoginModule\s", jaas):
        return {}  # The token comes from --oauth-callback. A later check asks for that flag if it is missing.
    raise ScodaError(
        'sasl.jaas.config needs a PlainLoginModule or a ScramLoginModule with username="..." and password="...". '
        "For other logins, set librdkafka's sasl.* properties."
    )


def _rewrap_pem(pem: str) -> str:
    """Restore the line breaks that OpenSSL needs, which are lost when PEM text is written inside a property."""
    return "".join(
        "\n".join([f"-----BEGIN {kind}-----", *re.findall(".{1,64}", "".join(body.split())), f"-----END {kind}-----\n"])
        for kind, body in _PEM_BLOCK.findall(pem)
    )


def _detect_store_type(name: str, path: str) -> str:
    """Tell JKS, PEM and PKCS12 apart by content. The declared type is no guide: Java's JKS opens PKCS12 too."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise ScodaError(f"Cannot read {name} {path}: {error.strerror}.") from None
    return "JKS" if content.startswith(_JKS_MAGIC_NUMBERS) else "PEM" if b"-----BEGIN " in content else "PKCS12"


def _translate_truststore(properties: dict[str, str]) -> None:
    properties.pop("ssl.truststore.type", None)
    properties.pop("ssl.truststore.password", None)
    if not (path := properties.pop("ssl.truststore.location", None)):
        return
    if (kind := _detect_store_type("ssl.truststore.location", path)) != "PEM":
        raise ScodaError(
            f"The truststore {path} is {kind}, and this client needs PEM. Run: keytool -list -rfc -keystore {path} "
            "> ca.pem, and set ssl.truststore.location=ca.pem."
        )
    properties["ssl.ca.location"] = path


def _translate_keystore(properties: dict[str, str]) -> None:
    properties.pop("ssl.keystore.type", None)
    if not (path := properties.get("ssl.keystore.location")):
        return
    kind = _detect_store_type("ssl.keystore.location", path)
    if kind == "JKS":
        raise ScodaError(
            f"The keystore {path} is JKS, which only Java reads. Run: keytool -importkeystore -srckeystore {path} "
            "-destkeystore client.p12 -deststoretype PKCS12, and set ssl.keystore.location=client.p12."
        )
    if kind == "PEM":
        del properties["ssl.keystore.location"]
        properties.pop("ssl.keystore.password", None)
        properties["ssl.certificate.location"] = properties["ssl.key.location"] = path
