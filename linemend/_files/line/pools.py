"""A cell that names the resources that a step holds, and how many of a thing a schedule uses at once."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush

from linemend._files.line.patterns import is_nothing
from models.line import Line
from models.parsing.names import BadValue, read_name, shown, unknown
from models.schedule import Schedule, ScheduledStep

_BETWEEN = re.compile(r"[,;+&/\n\u3001\uff0c\uff1b\uff5c]")
_ROUNDING = 1 / 60


def read_resources(text: str, line: Line) -> tuple[str, ...] | None:
    """A line with no operations, as before `init`, takes any."""
    pools = {pool.id: pool for pool in line.resources}
    if is_nothing(text) and text not in pools:
        return None
    names = [
        read_name(name)
        for part in text.split("|")
        for name in ([part] if part.strip() in pools else _BETWEEN.split(part))
        if name.strip()
    ]
    for name, units in Counter(names).items() if line.operations else ():
        if name not in pools:
            raise BadValue(f"names an {unknown('resource', name, pools)}; add [[resources]] to line.toml")
        if pools[name].during != "run":
            raise BadValue(f"names {shown(name)}, which is for conversions; no step holds it while it runs")
        if units > pools[name].count:
            raise BadValue(f"needs {units} of {shown(name)}, whose count is {pools[name].count}")
    return tuple(names) or None


def holders(schedule: Schedule) -> dict[str, list[ScheduledStep]]:
    """For each resource, a step for each unit that is taken. A load takes no more than one of its lots."""
    found: dict[str, list[ScheduledStep]] = {}
    if any(step.resources for step in schedule.steps):
        for load in (load for loads in schedule.loads.values() for load in loads):
            needs = Counter[str]()
            for step in load:
                needs |= Counter(step.resources)
            for name in needs.elements():
                found.setdefault(name, []).append(max(load, key=lambda step: step.finish))
    return found


def crowds(steps: Iterable[ScheduledStep]) -> Iterator[tuple[ScheduledStep, int, ScheduledStep]]:
    """Each step as it starts, how many are then under way, and the other one that will end first."""
    ordered = sorted((step for step in steps if step.finish > step.start), key=lambda step: step.start)
    running: list[tuple[float, int]] = []
    for index, step in enumerate(ordered):
        while running and running[0][0] <= step.start + _ROUNDING:
            heappop(running)
        yield step, len(running) + 1, ordered[running[0][1]] if running else step
        heappush(running, (step.finish, index))


def most_at_once(steps: Iterable[ScheduledStep]) -> int:
    return max((count for _, count, _ in crowds(steps)), default=1)
