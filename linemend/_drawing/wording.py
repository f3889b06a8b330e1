"""Times and figures as people say them."""

from collections.abc import Iterable
from datetime import datetime
from math import ceil
from typing import Protocol
from zoneinfo import ZoneInfo

from models.messages import RecoveryPlan
from models.recovery.options import OPTIMISING
from models.times import to_datetime


class PlantTime:
    """Times in the plant's zone. Those not on the day of `today` name their day."""

    def __init__(self, timezone: str, today: float | None = None) -> None:
        self.zone = ZoneInfo(timezone)
        self._today = None if today is None else self.moment(today).date()

    def on(self, today: float) -> "PlantTime":
        return PlantTime(self.zone.key, today)

    def moment(self, minutes: float) -> datetime:
        return to_datetime(minutes).astimezone(self.zone)

    def time(self, minutes: float) -> str:
        """Seconds are cut off, so that a deadline is never shown later than it is."""
        moment = self.moment(minutes)
        if self._today is None or abs((moment.date() - self._today).days) > 6:
            return f"{self.day(minutes)} {moment:%H:%M}"
        return f"{moment:%H:%M}" if moment.date() == self._today else f"{moment:%a %H:%M}"

    def day(self, minutes: float) -> str:
        moment = self.moment(minutes)
        return f"{moment:%a} {moment.day} {moment:%b}"

    def date(self, minutes: float) -> str:
        return f"{self.day(minutes)} {self.moment(minutes).year}"

    def iso(self, minutes: float) -> str:
        return self.moment(minutes).isoformat(timespec="seconds")


def duration(minutes: float) -> str:
    hours, rest = divmod(round(abs(minutes)), 60)
    if not hours:
        return f"{rest} min"
    return f"{hours:,} h {rest:02} min" if rest else f"{hours:,} h"


def number(value: float) -> str:
    return f"{round(value):,}"


def decimal(value: float) -> str:
    """Never with an exponent."""
    return f"{value:,.6f}".rstrip("0").removesuffix(".")


def pace(ratio: float) -> str:
    """Real against standard time."""
    percent = round(100 * (ratio - 1))
    return f"{abs(percent)}% {'longer' if percent > 0 else 'shorter'}" if percent else "as scheduled"


def chance(probability: float) -> str:
    """To five points, and never certain."""
    percent = 5 * round(20 * probability)
    return "over 95%" if percent > 95 else "under 5%" if percent < 5 else f"{percent}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Iterable[str], most: int = 6) -> str:
    """`A`, `A and B`, or `A, B, C and 4 more`."""
    words = list(names)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


class _Visit(Protocol):
    @property
    def operation(self) -> str: ...

    @property
    def visit(self) -> int: ...


def step_name(step: _Visit) -> str:
    return step.operation if step.visit == 1 else f"{step.operation} (visit {step.visit})"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def closeness(plan: RecoveryPlan) -> str:
    """How far a plan can be from the best possible. The gap is rounded up, since it is a guarantee."""
    delay, bound = plan["weighted_delay_minutes"], plan["solver"]["lower_bound_minutes"]
    if plan["solver"]["status"] == "optimal":
        return "proven the best possible"
    if delay <= (bound or 0):
        return "no plan has less delay"
    if plan["solver"]["strategy"] not in OPTIMISING:
        return f"not optimised: the strategy is {plan['solver']['strategy']}"
    if not bound:
        return "the best found, with no bound"
    if bound < delay / 2:
        return f"the best found; no plan has under {int(bound):,} min"
    return f"at most {ceil(round((delay - bound) / delay * 1000, 6)) / 10:g}% from the best possible"
