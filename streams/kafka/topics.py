"""Create the topics that are missing, and check those that exist."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from kafka import KafkaAdminClient
from kafka.errors import TopicAlreadyExistsError

from models.errors import InputError
from models.telemetry.events import MASTER_SCHEDULE
from streams.kafka.clients import admin_client
from streams.kafka.settings import INPUT_TOPICS, LINE_LOG, MAX_MESSAGE_BYTES, OUTPUT_TOPICS, KafkaSettings

_HOUR = 3_600_000
_ROOMY = {"max.message.bytes": str(MAX_MESSAGE_BYTES)}
_LOG = {**_ROOMY, "cleanup.policy": "delete", "retention.ms": str(14 * 24 * _HOUR)}
# Short segments let compaction run, which keeps a restart quick.
_CHANGELOG = {**_ROOMY, "cleanup.policy": "compact", "segment.ms": str(_HOUR), "segment.bytes": str(2**25)}


def ensure_public_topics(settings: KafkaSettings) -> None:
    with admin_client(settings) as admin:
        _create(admin, settings, _public(settings), settings.partitions)


def ensure_worker_topics(settings: KafkaSettings, operations: Iterable[str], tables: Iterable[str]) -> int:
    """Returns the partition count of the worker's own topics, which must all agree."""
    own = {settings.topic(LINE_LOG): _LOG}
    own |= {settings.arrivals_topic(operation): _LOG for operation in operations}
    own |= {settings.changelog(table): _CHANGELOG for table in tables}
    with admin_client(settings) as admin:
        _create(admin, settings, _public(settings), settings.partitions)
        existing = _partition_counts(admin, own)
        _create(admin, settings, own, next(iter(existing.values()), settings.partitions))
        counts = _partition_counts(admin, own)
    if len(set(counts.values())) > 1:
        listing = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"the worker's own topics must have equal partition counts, but {listing}")
    return next(iter(counts.values()))


def _public(settings: KafkaSettings) -> dict[str, Mapping[str, str]]:
    topics: dict[str, Mapping[str, str]] = {settings.topic(name): {} for name in INPUT_TOPICS}
    topics |= {settings.topic(name): _ROOMY for name in OUTPUT_TOPICS}
    # All parts of a schedule share a key, so compaction would ruin it. `record` needs the old ones.
    topics[settings.topic(MASTER_SCHEDULE)] = {
        "cleanup.policy": "delete",
        "retention.ms": str(90 * 24 * _HOUR),
    }
    return topics


def _partition_counts(admin: KafkaAdminClient, names: Iterable[str]) -> dict[str, int]:
    existing = sorted(set(names) & set(admin.list_topics()))
    described = admin.describe_topics(existing) if existing else []
    return {topic["name"]: len(topic["partitions"]) for topic in described}


def _create(
    admin: KafkaAdminClient, settings: KafkaSettings, topics: Mapping[str, Mapping[str, str]], partitions: int
) -> None:
    shape = {"num_partitions": partitions, "replication_factor": settings.replication or -1}
    existing = set(admin.list_topics())
    missing = {name: {**shape, "configs": dict(topics[name])} for name in topics if name not in existing}
    if missing:
        with suppress(TopicAlreadyExistsError):  # another process was quicker, and the rest were still made
            admin.create_topics(missing)
        admin.wait_for_topics(list(missing), timeout_ms=60_000)
