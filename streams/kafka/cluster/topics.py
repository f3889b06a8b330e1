"""Create the topics that are missing, and check those that exist."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

from models.errors import InputError
from streams.kafka.cluster.clients import administer
from streams.kafka.cluster.layout import Topic, optional_topic, own_topics, public_topics
from streams.kafka.cluster.refusals import SEE_TOPICS
from streams.kafka.cluster.settings import KafkaSettings

_REFUSED_SETTING = (errors.PolicyViolationError, errors.InvalidConfigurationError)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FoundTopic:
    """What a cluster shows of a topic."""

    partitions: int = 0
    rights: frozenset[str] | None = None
    """Of this login, where the broker tells them."""
    problem: str | None = None
    """Why it cannot be used. None if it is there, or is merely missing."""

    def lacks(self, rights: Iterable[str]) -> str | None:
        lacking = [right for right in rights if self.rights and right.upper() not in self.rights]
        return self.problem or (f"this login has no {' or '.join(lacking)} right" if lacking else None)


@dataclass(frozen=True)
class WorkerTopics:
    partitions: int
    """Of each of the worker's own topics."""
    inputs: list[str]
    arrivals: list[str]
    required: list[str]
    """All that the worker reads."""


def look_up(admin: KafkaAdminClient, names: Iterable[str]) -> dict[str, FoundTopic]:
    """By name, since a list of all topics leaves out those that an ACL hides."""
    found = {}
    for topic in admin.describe_topics(list(names)):
        error = errors.for_code(topic["error_code"])
        if error is errors.TopicAuthorizationFailedError:
            found[topic["name"]] = FoundTopic(problem="this login is not authorized to see it")
        else:
            rights = frozenset(topic.get("authorized_operations") or ()) or None
            found[topic["name"]] = FoundTopic(len(topic["partitions"]), rights)
    return found


def ensure_public_topics(settings: KafkaSettings, needed: Iterable[str] | None = None) -> None:
    """Creates those that it may. `needed` are our names for the ones that must be there: by default, all."""
    topics = public_topics(settings)
    found = administer(settings, lambda admin: _create(admin, settings, topics, settings.partitions))
    names = found.keys() - {optional_topic(settings)} if needed is None else map(settings.topic, needed)
    refuse({name: found[name].problem for name in sorted(names)})


def ensure_worker_topics(
    settings: KafkaSettings, operations: Sequence[str], tables: Iterable[str]
) -> WorkerTopics:
    tables = list(tables)
    return administer(settings, lambda admin: _set_up(admin, settings, operations, tables))


def _set_up(
    admin: KafkaAdminClient, settings: KafkaSettings, operations: Sequence[str], tables: Iterable[str]
) -> WorkerTopics:
    public, own = public_topics(settings), own_topics(settings, operations, tables)
    found = _create(admin, settings, public, settings.partitions)
    existing = (each.partitions for each in look_up(admin, (topic.name for topic in own)).values())
    found |= _create(admin, settings, own, next(filter(None, existing), settings.partitions))
    problems = {topic.name: found[topic.name].lacks(topic.worker_rights) for topic in (*public, *own)}
    optional = optional_topic(settings)
    if optional and (problem := problems.pop(optional)):
        log.warning("commands are off", extra={"topic": optional, "cause": f"{problem}. {SEE_TOPICS}"})
        public = [topic for topic in public if topic.name != optional]
    refuse(problems)
    counts = {topic.name: found[topic.name].partitions for topic in own}
    if len(set(counts.values())) > 1:
        listing = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"the worker's own topics must have equal partition counts, but {listing}")
    _check_configs(admin, settings, [*public, *own])
    inputs = [topic.name for topic in public if topic.role == "input"]
    arrivals = sorted(set(map(settings.arrivals_topic, operations)))
    return WorkerTopics(counts[own[0].name], inputs, arrivals, [*inputs, *counts])


def refuse(problems: Mapping[str, str | None]) -> None:
    """Raises InputError if any topic has a problem."""
    by_cause: dict[str, list[str]] = {}
    for name, problem in problems.items():
        if problem is not None:
            by_cause.setdefault(problem, []).append(name)
    if by_cause:
        causes = (f"topic {', '.join(names)}: {problem}" for problem, names in by_cause.items())
        raise InputError(f"{'; '.join(causes)}. {SEE_TOPICS}")


def _create(
    admin: KafkaAdminClient, settings: KafkaSettings, topics: Sequence[Topic], partitions: int
) -> dict[str, FoundTopic]:
    found = look_up(admin, (topic.name for topic in topics))
    shape = {"num_partitions": partitions, "replication_factor": settings.replication or -1}
    missing = {
        topic.name: topic
        for topic in topics
        if not found[topic.name].partitions and found[topic.name].problem is None
    }
    configs = {name: dict(topic.configs) for name, topic in missing.items()}
    made = []
    while configs:
        asked, configs = configs, {}
        wanted = {name: {**shape, "configs": each} for name, each in asked.items()}
        for result in admin.create_topics(wanted, raise_errors=False)["topics"]:
            name, error = result["name"], errors.for_code(result["error_code"])
            cause = (result.get("error_message") or error.__name__).rstrip(".")
            if error in (errors.NoError, errors.TopicAlreadyExistsError):  # another process was quicker
                made.append(name)
            elif (
                error in _REFUSED_SETTING
                and (fewer := _without_refused(missing[name], asked[name], cause)) != asked[name]
            ):
                log.warning("topic setting left to the cluster", extra={"topic": name, "cause": cause})
                configs[name] = fewer
            else:
                found[name] = FoundTopic(problem=f"missing, and Kafka refused to create it ({cause})")
    if made:
        admin.wait_for_topics(made, timeout_ms=60_000)
        # The broker that is asked next may not have heard of them yet.
        found |= {
            name: each if each.partitions else FoundTopic(partitions)
            for name, each in look_up(admin, made).items()
        }
    return found


def _without_refused(topic: Topic, configs: dict[str, str], cause: str) -> dict[str, str]:
    """Less the settings that the cluster's refusal names or, if it names none, all that can be spared."""
    rest = {name: value for name, value in configs.items() if name not in cause}
    return (rest if rest != configs else {}) | topic.needed_configs


def _check_configs(admin: KafkaAdminClient, settings: KafkaSettings, topics: Sequence[Topic]) -> None:
    resources = [ConfigResource(ConfigResourceType.TOPIC, topic.name) for topic in topics]
    described = admin.describe_configs(resources, config_filter="all")["topic"]
    unread, mends = [], []
    for topic in topics:
        configs = {name: config["value"] for name, config in described.get(topic.name, {}).items()}
        wanted = topic.configs.get("cleanup.policy")
        if "cleanup.policy" not in configs:
            unread += [topic.name] if wanted else []
        elif wanted is not None and _loses_data(wanted, configs):
            mends.append(
                f"topic {topic.name} has cleanup.policy={configs['cleanup.policy']}, so Kafka would remove "
                f"records that linemend needs. Mend it with: kafka-configs.sh --bootstrap-server "
                f"{settings.brokers[0]} --alter --entity-type topics --entity-name {topic.name} "
                f"--add-config cleanup.policy={wanted}"
            )
        elif wanted is None and "compact" in configs["cleanup.policy"]:
            log.warning("topic is compacted, so a slow reader may miss records", extra={"topic": topic.name})
    if mends:
        raise InputError("\n".join(mends))
    if unread:
        log.warning("topic settings not checked: no DescribeConfigs right", extra={"topics": unread})


def _loses_data(wanted: str, configs: Mapping[str, str]) -> bool:
    if wanted == "delete":
        return "compact" in configs["cleanup.policy"]
    limits = (configs.get("retention.ms"), configs.get("retention.bytes"))
    return "delete" in configs["cleanup.policy"] and limits != ("-1", "-1")
