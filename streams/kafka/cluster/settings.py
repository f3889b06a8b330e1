"""How to reach Kafka, and what the topics are called."""

import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from models.errors import InputError
from models.messages import DEAD_LETTER, RECOVERY_PLAN, WINDOW_RISK
from models.telemetry.events import LINE_COMMAND, LOT_MOVE, MACHINE_STATE, MASTER_SCHEDULE

TELEMETRY_TOPICS = (MACHINE_STATE, LOT_MOVE)
INPUT_TOPICS = (*TELEMETRY_TOPICS, MASTER_SCHEDULE, LINE_COMMAND)
OUTPUT_TOPICS = (RECOVERY_PLAN, WINDOW_RISK, DEAD_LETTER)
LINE_LOG = "line-log"
SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
MAX_MESSAGE_BYTES = 16 * 2**20

_NOT_IN_A_TOPIC = re.compile(r"[^A-Za-z0-9._-]")
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:]+\]|[A-Za-z0-9._-]+):([0-9]{1,5})")


@dataclass(frozen=True)
class KafkaSettings:
    brokers: tuple[str, ...]
    prefix: str = ""
    topics: Mapping[str, str] = field(default_factory=dict)
    """The plant's own names for input and output topics. The prefix does not apply to them."""
    partitions: int = 4
    replication: int | None = None
    """None takes the broker's default."""
    tls: bool = False
    tls_ca: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    schema_registry: str | None = field(default=None, repr=False)
    """Its URL, which may hold a login."""
    schema_registry_username: str | None = None
    schema_registry_password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._check_names()
        login = (self.sasl_mechanism, self.sasl_username, self.sasl_password)
        if any(login) and not all(login):
            raise InputError("a SASL login needs all of sasl_mechanism, sasl_username and sasl_password")
        if self.tls_key and not self.tls_cert:
            raise InputError("tls_key needs tls_cert")
        self._check_registry()

    @property
    def secrets(self) -> list[str]:
        """What no log may show."""
        login = self.registry_login
        in_url = urlsplit(self.schema_registry or "").password
        return [text for text in (self.sasl_password, login and login[1], in_url) if text]

    @property
    def registry_url(self) -> str | None:
        """Without its login."""
        if self.schema_registry is None:
            return None
        url = urlsplit(self.schema_registry)
        return f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path.rstrip('/')}"

    @property
    def registry_login(self) -> tuple[str, str] | None:
        url = urlsplit(self.schema_registry or "")
        name = self.schema_registry_username or unquote(url.username or "")
        password = self.schema_registry_password or unquote(url.password or "")
        return (name, password) if name or password else None

    @property
    def group(self) -> str:
        """The consumer group, which also starts the names of the table changelogs."""
        return f"{self.prefix}linemend"

    @property
    def protocol(self) -> str:
        secure = "SSL" if self.tls or self.tls_ca or self.tls_cert else "PLAINTEXT"
        return f"SASL_{secure}" if self.sasl_mechanism else secure

    @property
    def input_names(self) -> dict[str, str]:
        """Our name for each input topic. Where several share a topic, records must carry their `type`."""
        return {self.topic(name): name for name in reversed(INPUT_TOPICS)}

    def topic(self, name: str) -> str:
        return self.topics.get(name) or self.prefix + name

    def arrivals_topic(self, operation: str) -> str:
        """Operations whose ids differ only in characters that Kafka forbids share a topic, harmlessly."""
        return f"{self.prefix}arrivals.{re.sub(r'[^A-Za-z0-9-]', '-', operation)[:100]}"

    def changelog(self, table: str) -> str:
        return f"{self.group}-{table}-changelog"

    def transactional_id(self, partition: int | str) -> str:
        """Whoever owns a partition of the worker's own topics writes its checkpoints under this id."""
        return f"{self.group}-checkpoint-{partition}"

    def ssl_context(self) -> ssl.SSLContext | None:
        return self._tls() if self.protocol.endswith("SSL") else None

    def registry_ssl_context(self) -> ssl.SSLContext:
        """It trusts the system's certificates as well as the broker's."""
        context = self._tls()
        context.load_default_certs()
        return context

    def _tls(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
            if self.tls_ca:  # from Python 3.13, a CA with no key usage would be refused; Java takes it
                context.verify_flags &= ~ssl.VERIFY_X509_STRICT
            if self.tls_cert:
                context.load_cert_chain(self.tls_cert, self.tls_key, password=b"")
        except OSError as error:
            files = ", ".join(str(path) for path in (self.tls_ca, self.tls_cert, self.tls_key) if path)
            raise InputError(f"{files}: not usable as unencrypted PEM files for TLS ({error})") from None
        return context

    def _check_registry(self) -> None:
        if self.schema_registry is None:
            if self.schema_registry_username or self.schema_registry_password:
                raise InputError("schema_registry_username and schema_registry_password need schema_registry")
            return
        try:
            url = urlsplit(self.schema_registry)
            usable = url.scheme in ("http", "https") and url.hostname and url.port != 0
        except ValueError:
            usable = False
        # The URL is not shown, as it may hold a password.
        if not usable or url.query or url.fragment or "@" in url.path or re.search(r"[^!-~]", url.path):
            raise InputError("schema_registry: must be a URL such as https://registry:8081")
        if self.registry_login and not all(self.registry_login):
            raise InputError("a login needs both schema_registry_username and schema_registry_password")

    def _check_names(self) -> None:
        for broker in self.brokers:
            address = _ADDRESS.fullmatch(broker)
            if address is None or not 0 < int(address[2]) < 65536:
                shown = broker.rpartition("@")[2]  # a URL may hold a password
                raise InputError(f"broker: {shown!r} is not HOST:PORT")
        known = (*INPUT_TOPICS, *OUTPUT_TOPICS)
        for name in self.topics:
            if name not in known:
                raise InputError(f"topic: {name!r} is not one of {', '.join(known)}")
        names = [self.topic(name) for name in (*known, LINE_LOG)]
        for name in names:
            if _NOT_IN_A_TOPIC.search(name) or len(name) > 140:
                raise InputError(
                    f"topic {name!r}: use up to 140 letters, digits, dots, dashes and underscores"
                )
        written = names[len(INPUT_TOPICS) :]
        for name in written:
            if name in names[: len(INPUT_TOPICS)] or (name == names[-1] and written.count(name) > 1):
                raise InputError(f"topic {name!r} cannot be both read and written")
