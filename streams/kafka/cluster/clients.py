"""kafka-python clients built from the settings, with errors that a user can act on."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError, KafkaTimeoutError

from models.errors import InputError
from streams.kafka.cluster.settings import MAX_MESSAGE_BYTES, KafkaSettings
from streams.kafka.guards.batches import guard_batches

T = TypeVar("T")
_CONNECT_MILLISECONDS = 7000
_ADMIN_RETRIES = 2


@contextmanager
def admin_client(settings: KafkaSettings) -> Iterator[KafkaAdminClient]:
    with _client(settings, KafkaAdminClient) as admin:
        yield admin


def administer(settings: KafkaSettings, work: Callable[[KafkaAdminClient], T]) -> T:
    """`work` is done again on a new client if the broker that it asked dies or hangs meanwhile."""
    for _ in range(_ADMIN_RETRIES):
        with admin_client(settings) as admin:
            try:
                return work(admin)
            except KafkaError as error:
                if not (error.retriable or isinstance(error, KafkaTimeoutError)):
                    raise
    with admin_client(settings) as admin:
        return work(admin)


@contextmanager
def producer_client(settings: KafkaSettings, **options: Any) -> Iterator[KafkaProducer]:
    options = {"acks": "all", "max_request_size": MAX_MESSAGE_BYTES, "batch_size": 2**17, **options}
    options["allow_auto_create_topics"] = False
    with _client(settings, KafkaProducer, **options) as producer:
        yield producer


@contextmanager
def consumer_client(settings: KafkaSettings, isolation: str = "read_committed") -> Iterator[KafkaConsumer]:
    """It joins no group and commits nothing."""
    guard_batches()
    options = {
        "isolation_level": isolation,
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "allow_auto_create_topics": False,
        "fetch_max_wait_ms": 100,
        "receive_message_max_bytes": 8 * MAX_MESSAGE_BYTES,
    }
    with _client(settings, KafkaConsumer, **options) as consumer:
        yield consumer


@contextmanager
def _client(settings: KafkaSettings, kind: type, **options: Any) -> Iterator[Any]:
    try:
        with closing(_connect(settings, kind, options)) as client:
            yield client
    except KafkaError as error:
        raise InputError(f"Kafka at {','.join(settings.brokers)}: {error}") from None


def _connect(settings: KafkaSettings, kind: type, options: dict[str, Any]) -> Any:
    """A client spends all its time on one broker that hangs, so each broker is then tried alone."""
    brokers = list(settings.brokers)
    for servers in [brokers, *([broker] for broker in brokers if len(brokers) > 1)]:
        try:
            return kind(
                bootstrap_servers=servers,
                client_id="linemend",
                bootstrap_timeout_ms=_CONNECT_MILLISECONDS,
                security_protocol=settings.protocol,
                ssl_context=settings.ssl_context(),
                sasl_mechanism=settings.sasl_mechanism,
                sasl_plain_username=settings.sasl_username,
                sasl_plain_password=settings.sasl_password,
                **options,
            )
        except (KafkaError, OSError) as error:
            cause = str(error)
    advice = "Is a broker listening there"
    if settings.protocol != "PLAINTEXT":
        advice += ", and are the certificate and the login right"
    raise InputError(
        f"cannot reach Kafka at {','.join(brokers)} over {settings.protocol} ({cause}). {advice}?"
    )


def partitions_of(consumer: KafkaConsumer, topics: Iterable[str]) -> list[TopicPartition]:
    """Topics that do not exist have none, nor do those that an ACL hides: check with `look_up` first."""
    present = sorted(set(topics) & consumer.topics())
    return [
        TopicPartition(topic, number) for topic in present for number in consumer.partitions_for_topic(topic)
    ]
