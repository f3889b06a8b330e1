"""JSON logs on standard error, one object a line."""

import io
import logging
import sys
from collections.abc import Iterable

import orjson

from models.live.live_line import LiveLine
from models.messages import Output
from models.times import rfc3339

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_REPEAT_SECONDS = 10.0

log = logging.getLogger("linemend")


class JsonFormatter(logging.Formatter):
    def __init__(self, secrets: Iterable[str | None] = ()) -> None:
        super().__init__()
        self._secrets = [secret for secret in secrets if secret]

    def format(self, record: logging.LogRecord) -> str:
        fields = {name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS}
        fields["message"] = record.getMessage()
        if record.exc_info:
            fields["error"] = self.formatException(record.exc_info)
        entry = {
            "time": rfc3339(record.created / 60),
            "level": record.levelname.lower(),
            "logger": record.name,
        }
        return orjson.dumps(entry | {name: self._hide(value) for name, value in fields.items()}).decode()

    def _hide(self, value: object) -> object:
        if value is None or isinstance(value, int | float):
            return value
        if isinstance(value, list):
            return [self._hide(item) for item in value]
        text = str(value).encode(errors="backslashreplace").decode()
        for secret in self._secrets:
            text = text.replace(secret, "[hidden]")
        return text


class CalmClient(logging.Filter):
    """The Kafka client logs each retry as an error, thirty times a second. What it gives up on, it raises."""

    def __init__(self) -> None:
        super().__init__()
        self._said: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka"):
            return True
        place = record.pathname, record.lineno
        if place in self._said and record.created < self._said[place] + _REPEAT_SECONDS:
            return False
        self._said[place] = record.created
        record.levelno, record.levelname = logging.WARNING, "WARNING"
        return logging.getLogger().isEnabledFor(logging.WARNING)


def start_logging(level: str, secrets: Iterable[str | None]) -> None:
    """Libraries log from `warning` up at any level, as their debug output can hold a login's bytes."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter(secrets))
    handler.addFilter(CalmClient())
    logging.basicConfig(level=max(logging.WARNING, logging.getLevelName(level.upper())), handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("kafka").setLevel(logging.CRITICAL)  # its failures are raised, and reported once
    for package in ("linemend", "streams", "agents", "models"):
        logging.getLogger(package).setLevel(level.upper())
    # Faust logs under the name of our subclasses.
    logging.getLogger("streams.kafka.guards").setLevel(logging.WARNING)


class LoggedText(io.StringIO):
    """Stands in for standard error, so that what is printed there becomes log lines too."""

    def write(self, text: str) -> int:
        if text.strip():
            log.info("%s", text.strip())
        return len(text)


def log_output(output: Output) -> None:
    if output["type"] == "recovery-plan":
        facts = {"plan": output["id"], "cause": output["cause"], "delay": output["total_delay_minutes"]}
        log.info("plan published", extra=facts)
    elif output["type"] == "window-risk":
        facts = {"line": output["line"], "lot": output["lot"], "window": output["window"]}
        log.info("window %s", output["level"], extra=facts)
    else:
        log.warning("dead letter", extra={"reason": output["reason"], "source": output["source"]})


class LineNotes:
    """Logs what no output message tells: unscheduled lots, the end of an incident, a new schedule."""

    def __init__(self) -> None:
        self._incident: str | None = None
        self._schedule: str | None = None

    def log_news(self, live: LiveLine) -> None:
        state = live.state
        line = {"line": state.line.id}
        for lot in sorted(live.unscheduled):
            log.warning("lot is not in the schedule", extra={**line, "lot": lot})
        live.unscheduled.clear()
        incident = state.incident.id if state.incident else None
        if self._incident not in (None, incident):
            log.info("incident closed", extra={**line, "incident": self._incident})
        if state.head.published_schedule != self._schedule:
            log.info(
                "schedule in force", extra={**line, "schedule": state.head.published_schedule or "folder"}
            )
        self._incident, self._schedule = incident, state.head.published_schedule
