"""The topics that linemend uses: their settings, and what a worker does with each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from models.telemetry.events import LINE_COMMAND, MASTER_SCHEDULE
from streams.kafka.cluster.settings import (
    INPUT_TOPICS,
    LINE_LOG,
    OUTPUT_TOPICS,
    KafkaSettings,
)

_HOUR = 3_600_000
# Confluent Cloud allows no message over 8 MiB, and no segment under 50 MiB.
_ROOMY = {"max.message.bytes": str(2**23)}
_LOG = {**_ROOMY, "cleanup.policy": "delete", "retention.ms": str(14 * 24 * _HOUR)}
# Short segments let compaction run, which keeps a restart quick.
_CHANGELOG = {
    **_ROOMY,
    "cleanup.policy": "compact",
    "segment.ms": str(_HOUR),
    "segment.bytes": str(50 * 2**20),
}
# A line's schedule parts share a key, as do its commands, so compaction would ruin them. `record` needs the
# old ones.
_KEPT = {"cleanup.policy": "delete", "retention.ms": str(90 * 24 * _HOUR)}


@dataclass(frozen=True)
class Topic:
    name: str
    role: Literal["input", "output", "own"]
    configs: Mapping[str, str]
    """It is created with these. A `cleanup.policy` here is one without which data would be lost."""

    @property
    def needed_configs(self) -> dict[str, str]:
        return {name: value for name, value in self.configs.items() if name == "cleanup.policy"}

    @property
    def worker_rights(self) -> tuple[str, ...]:
        return {"input": ("Read",), "output": ("Write",), "own": ("Read", "Write")}[self.role]


def public_topics(settings: KafkaSettings) -> list[Topic]:
    topics = {}
    for name in INPUT_TOPICS:
        configs = _KEPT if name in (MASTER_SCHEDULE, LINE_COMMAND) else {}
        topics[settings.topic(name)] = Topic(settings.topic(name), "input", configs)
    topics |= {settings.topic(name): Topic(settings.topic(name), "output", _ROOMY) for name in OUTPUT_TOPICS}
    return list(topics.values())


def own_topics(settings: KafkaSettings, operations: Iterable[str], tables: Iterable[str]) -> list[Topic]:
    logs = dict.fromkeys([settings.topic(LINE_LOG), *map(settings.arrivals_topic, operations)])
    changelogs = [Topic(settings.changelog(table), "own", _CHANGELOG) for table in tables]
    return [*(Topic(name, "own", _LOG) for name in logs), *changelogs]


def optional_topic(settings: KafkaSettings) -> str | None:
    """The topic of commands, unless other input shares it. A cluster set up before it existed has none."""
    topic = settings.topic(LINE_COMMAND)
    return topic if settings.input_names[topic] == LINE_COMMAND else None
