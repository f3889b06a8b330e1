"""How to reach Kafka, and what the topics are called."""

import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from models.errors import InputError
from models.messages import DEAD_LETTER, RECOVERY_PLAN, WINDOW_RISK
from models.telemetry.events import LOT_MOVE, MACHINE_STATE, MASTER_SCHEDULE

INPUT_TOPICS = (MACHINE_STATE, LOT_MOVE, MASTER_SCHEDULE)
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

    def __post_init__(self) -> None:
        self._check_names()
        login = (self.sasl_mechanism, self.sasl_username, self.sasl_password)
        if any(login) and not all(login):
            raise InputError("a SASL login needs all of sasl_mechanism, sasl_username and sasl_password")
        if self.tls_key and not self.tls_cert:
            raise InputError("tls_key needs tls_cert")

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

    def ssl_context(self) -> ssl.SSLContext | None:
        if not self.protocol.endswith("SSL"):
            return None
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
            if self.tls_cert:
                context.load_cert_chain(self.tls_cert, self.tls_key, password=b"")
        except OSError as error:
            files = ", ".join(str(path) for path in (self.tls_ca, self.tls_cert, self.tls_key) if path)
            raise InputError(f"{files}: not usable as unencrypted PEM files for TLS ({error})") from None
        return context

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
