"""What Kafka refuses for good, in words that say how to mend it."""

from aiokafka import errors

from models.errors import InputError

SEE_TOPICS = "`linemend topics` prints the topics and rights that a worker needs"

_WRITE_ADVICE: dict[type[errors.KafkaError], str] = {
    errors.TopicAuthorizationFailedError: f"This login may not write to it. {SEE_TOPICS}",
    errors.MessageSizeTooLargeError: "Raise its max.message.bytes",
    errors.RecordListTooLargeError: "Raise its segment.bytes",
    errors.UnknownError: "The broker's log has the cause",
}


class WriteRefused(Exception):
    def __init__(self, topic: str, error: errors.KafkaError) -> None:
        advice = _WRITE_ADVICE.get(type(error))
        super().__init__(
            f"Kafka refused a write to topic {topic}: {type(error).__name__}. {advice or ''}".strip()
        )
        self.by_the_topic = advice is not None
        """The topic's settings or rights refuse it, so another try would fail too."""


class Unreadable(Exception):
    """Records that a client cannot unpack. Fetching them again would give the same bytes."""

    def __init__(self, topic: str, partition: int, offset: int, error: Exception) -> None:
        super().__init__(
            f"{topic}[{partition}] cannot be read at offset {offset}: {error!r}. If a restart does not help, "
            "move the consumer group past that batch with kafka-consumer-groups.sh --reset-offsets"
        )


def refusal(error: errors.KafkaError, group: str, session_timeout: float) -> InputError | None:
    """None for an error that may pass."""
    refused = f"Kafka refused the consumer group {group}"
    match error:
        case errors.GroupAuthorizationFailedError():
            return InputError(f"{refused}: this login is not authorized to read it. {SEE_TOPICS}")
        case errors.InvalidSessionTimeoutError():
            limits = "the broker's group.min.session.timeout.ms and group.max.session.timeout.ms"
            return InputError(f"{refused}: --session-timeout {session_timeout:g} is outside {limits}")
        case errors.InconsistentGroupProtocolError():
            return InputError(f"{refused}: another program uses that name. Give linemend a --prefix")
        case errors.TopicAuthorizationFailedError():
            return InputError(f"this login is not authorized to read topic {error.args[0]}. {SEE_TOPICS}")
    if isinstance(error, errors.InvalidGroupIdError) or "GroupMaxSize" in str(error):  # it comes as text
        return InputError(f"{refused}: {error}")
    return None
