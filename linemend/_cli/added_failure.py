"""Read a failure written for `what-if`, such as "M62 down at 04:47 for 240 minutes"."""

import re
from datetime import timedelta
from zoneinfo import ZoneInfo

from linemend._drawing.wording import PlantTime
from models.errors import InputError
from models.line import Line
from models.parsing.names import BadValue, shown, unknown
from models.parsing.time_reader import TimeReader
from models.schedule import Schedule
from models.times import to_datetime
from simfeed.floor.failures import Failure

EXAMPLE = "M62 down at 04:47 for 240 minutes"
_SENTENCE = re.compile(r"(.+?) (?:is |goes )?(?:down|fails) (?:at|on|from) (.+) for (.+)", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", re.IGNORECASE)
_AMOUNT = re.compile(r" ?(\d+(?:\.\d+)?) ?(minutes?|mins?|m|hours?|hrs?|h|days?|d|$)", re.IGNORECASE)
_UNIT_MINUTES = {"": 1, "m": 1, "h": 60, "d": 1440}
_LONGEST_MINUTES = 30 * 1440
_MOST_CHARACTERS = 500


def read_failure(text: str, line: Line, schedule: Schedule, since: float) -> Failure:
    """A time of day alone means its first occurrence from `since` on."""
    try:
        match = _SENTENCE.fullmatch(" ".join(text.split())[:_MOST_CHARACTERS])
        if match is None:
            raise BadValue(f'write it like "{EXAMPLE}"')
        machine, when, length = match.groups()
        if machine not in line.machines:
            raise BadValue(unknown("machine", machine, line.machines))
        return Failure.announced(machine, _start(when, line, schedule, since), _minutes(length))
    except BadValue as error:
        raise InputError(f"--failure {shown(text)}: {error}") from None


def _start(text: str, line: Line, schedule: Schedule, since: float) -> float:
    reader = TimeReader(line.timezone, line.format, (schedule.start, schedule.end))
    if _CLOCK.fullmatch(text):
        day = to_datetime(since).astimezone(ZoneInfo(line.timezone)).date()
        start = reader.read(f"{day} {text}")
        tomorrow = start < since and start + 1440 < schedule.end
        start = reader.read(f"{day + timedelta(days=1)} {text}") if tomorrow else start
    else:
        start = reader.read(text)
    if not schedule.start - line.horizon_minutes <= start < schedule.end:
        local = PlantTime(line.timezone)
        span = f"{local.iso(schedule.start)} to {local.iso(schedule.end)}"
        raise BadValue(f"{local.iso(start)} is outside the schedule, which runs from {span}")
    return start


def _minutes(text: str) -> float:
    if _AMOUNT.sub("", text):
        raise BadValue(f'{shown(text)} is not a length of time such as "240 minutes" or "4 hours"')
    minutes = sum(float(count) * _UNIT_MINUTES[unit[:1].lower()] for count, unit in _AMOUNT.findall(text))
    if not 0 < minutes <= _LONGEST_MINUTES:
        raise BadValue("a failure must last more than 0 minutes and at most 30 days")
    return minutes
