"""What is wrong or implausible between the rows of a schedule: routes, machines, closed periods, windows."""

import math
from dataclasses import replace

from linemend._files.findings import Findings
from linemend._files.line.pools import crowds, holders
from linemend._files.line.schedule_file import ScheduleFile, identity
from models.closures import finish_after, longest_run
from models.line import Line
from models.parsing.names import shown
from models.parts import parts_at
from models.schedule import Schedule, ScheduledStep

_ROUNDING = 1 / 60
_KEPT = 'plans allow the same overlap, unless you set overlaps = "resolve"'
_IDLE_MINUTES, _IDLE_SHARE = 15, 0.25
"""A row may be this much longer than its process time, for loading and the like, without a warning."""
_FAR_TIMES = 10
"""A process time this many times another machine's, for one step, is a slip."""


class Audit:
    def __init__(self, file: ScheduleFile, line: Line, schedule: Schedule, findings: Findings) -> None:
        self._file = file
        self._line = line
        self._schedule = schedule
        self._findings = findings
        self._rows = {identity(step): number for number, step in file.steps.items()}
        self._verdict = "plans remove the overlap" if line.overlaps == "resolve" else _KEPT

    def run(self) -> None:
        schedule = self._schedule
        for step in schedule.steps:
            self._check_length(step)
            self._check_wait(step)
            self._check_machine(step)
        for lot in schedule.routes:
            self._check_windows(lot)
        self._check_places()
        self._check_pools()
        if self._line.closures:
            self._check_closed_periods()

    def _row(self, step: ScheduledStep) -> int:
        return self._rows[identity(step)]

    def _about(self, step: ScheduledStep) -> str:
        return f"{self._file.table.where(self._row(step))}: lot {shown(step.lot)}"

    def _warn(self, step: ScheduledStep, text: str) -> None:
        self._findings.cautions.append(f"{self._about(step)} {text}")

    def _check_length(self, step: ScheduledStep) -> None:
        span, own = step.finish - step.start, step.process[step.machine]
        idle = step.finish - self._schedule.run_finish(step)
        if self._row(step) in self._file.expected:
            span, idle = own, 0.0
        if not span and not own:
            self._warn(
                step, f"has a step of no length at {shown(step.operation)}; it is planned as taking no time"
            )
        elif own > span + 1:
            self._warn(
                step,
                f"has a process time of {_minutes(own)}, but only {_minutes(span)} from start to finish; "
                "the process time is used, so correct whichever is wrong",
            )
        elif idle > max(_IDLE_MINUTES, _IDLE_SHARE * span):
            self._warn(
                step,
                f"has a process time of {_minutes(own)}, which leaves an unexplained gap of "
                f"{_minutes(idle)} before its finish; if the machine stops for a break, add [[closed]] with "
                "pause = true to line.toml",
            )
        if (
            own
            and not own / _FAR_TIMES < min(times := step.process.values()) <= max(times) < own * _FAR_TIMES
        ):
            self._warn(
                step, f"takes from {min(times):g} to {_minutes(max(times))} by machine; check the units"
            )

    def _check_wait(self, step: ScheduledStep) -> None:
        if step.ready is not None and step.ready > step.start + _ROUNDING:
            self._warn(step, "starts before it is ready; plans wait until it is, and count that as delay")
        for previous in self._schedule.before(step):
            gap = step.start - previous.finish
            is_repeat = (previous.lot, previous.operation) == (step.lot, step.operation)
            if is_repeat and self._is_later_part(step):
                continue
            if not is_repeat and gap >= self._line.operation(previous.operation).transfer_minutes - _ROUNDING:
                continue
            operation, before = (
                shown(step.operation),
                f"{shown(previous.operation)} (row {self._row(previous)})",
            )
            if is_repeat:
                self._warn(
                    step,
                    f"has several rows for one step, at {before}; each is planned as a visit of its own, "
                    "so join them if they are one run",
                )
            elif gap >= -_ROUNDING:
                self._warn(
                    step, f"starts {operation} too soon for its transfer from {before}; {self._verdict}"
                )
            elif previous.lot == step.lot:
                self._warn(
                    step,
                    f"starts {operation} {_minutes(-gap)} before it finishes {before}; {self._verdict}",
                )
            else:
                self._warn(
                    step,
                    f"starts {_minutes(-gap)} before its parent {shown(previous.lot)} finishes {before}; "
                    f"{self._verdict}",
                )

    def _is_later_part(self, step: ScheduledStep) -> bool:
        route = self._schedule.routes[step.lot]
        return parts_at(route, place := route.index(step)).start < place

    def _check_machine(self, step: ScheduledStep) -> None:
        overlap = self._schedule.overlap(step)
        if overlap is None or overlap.after is None or overlap.minutes <= _ROUNDING:
            return
        if step.machine in self._line.places:
            return
        busy = self._schedule.step(*overlap.after)
        assert busy
        other = f"lot {shown(busy.lot)} (row {self._row(busy)}) on machine {shown(step.machine)}"
        shared = min(busy.finish, step.finish) - step.start
        if busy.start == step.start and shared > 0 and busy.lot != step.lot:
            has_room = self._line.capacity(step.machine) > 1 and busy.load_kind != step.load_kind
            remedy = (
                "give them one operation and recipe" if has_room else "set its capacity under [[machines]]"
            )
            self._warn(
                step,
                f"overlaps {other}, and starts with it; {self._verdict}. If they are one load, {remedy}",
            )
        elif shared > _ROUNDING:
            self._warn(
                step,
                f"overlaps {other} by {_minutes(shared)}; {self._verdict}. If the machine holds several "
                "lots that go in and come out one by one, set its places under [[machines]]",
            )
        elif self._row(busy) in self._file.expected:
            return
        elif overlap.minutes > self._schedule.conversion(
            step.operation, step.machine, busy.group, step.group
        ):
            self._warn(step, f"starts while machine {shown(step.machine)} is still busy; {self._verdict}")
        else:
            self._warn(step, f"leaves too little time to convert after {other}; {self._verdict}")

    def _check_places(self) -> None:
        for machine, places in self._line.places.items():
            steps = (step for load in self._schedule.loads.get(machine, ()) for step in load)
            for step, count, _ in crowds(steps):
                if count > places:
                    self._warn(
                        step,
                        f"makes {count} lots at once in machine {shown(machine)}, which has {places} places; "
                        "plans keep to its places",
                    )

    def _check_pools(self) -> None:
        counts = {pool.id: pool.count for pool in self._line.resources}
        for name, steps in holders(self._schedule).items():
            for step, count, other in crowds(steps):
                if count > counts[name]:
                    self._warn(
                        step,
                        f"needs resource {shown(name)} while lot {shown(other.lot)} (row {self._row(other)}) "
                        f"holds it, which makes {count} at once of a count of {counts[name]}; plans keep to "
                        "the count, so lots will wait",
                    )

    def _check_windows(self, lot: str) -> None:
        for each in self._schedule.windows(lot):
            wait = each.closing.start - each.opening.finish
            if wait > each.window.max_minutes + _ROUNDING:
                self._findings.flaws.append(
                    f"{self._about(each.closing)} already breaks window {shown(each.window.id)}: it waits "
                    f"{_minutes(wait)} after row {self._row(each.opening)}, and the limit is "
                    f"{each.window.max_minutes:g}; correct the schedule or max_minutes"
                )

    def _check_closed_periods(self) -> None:
        for step in self._schedule.steps:
            periods = self._line.closed_periods(step.machine, step.start, self._schedule.run_finish(step))
            finish = finish_after(step.start, step.process[step.machine], periods)
            if any(not period.pause and period.start < finish - _ROUNDING for period in periods):
                self._warn(
                    step,
                    f"runs while machine {shown(step.machine)} is closed; a plan will move it. If a lot may "
                    "stop there and go on afterwards, set pause = true",
                )


def check_open_time(file: ScheduleFile, line: Line, findings: Findings) -> None:
    """Refuse each step that its machine is never open long enough for, and pass over such other machines."""
    if not line.closures or not file.steps:
        return
    start = min(step.start for step in file.steps.values())
    longest = {
        machine: longest_run(line.recurring(machine), line.timezone, start) for machine in line.machines
    }
    if min(longest.values()) == math.inf:
        return
    for number, step in file.steps.items():
        unfit = [
            name for name, minutes in step.process.items() if minutes > longest[name] or not longest[name]
        ]
        for name in unfit:
            fault = (
                f"{file.table.where(number)}: lot {shown(step.lot)} needs {_minutes(step.process[name])} on "
                f"machine {shown(name)}, which is never open for more than {_minutes(longest[name])} at a "
                "time"
            )
            if name == step.machine:
                findings.errors.append(
                    f"{fault}; correct [[closed]], or set pause = true if a lot may stop for it"
                )
            else:
                findings.cautions.append(f"{fault}; no plan will send it there")
        if unfit and step.machine not in unfit:
            process = {name: minutes for name, minutes in step.process.items() if name not in unfit}
            file.steps[number] = replace(step, process=process)


def _minutes(minutes: float) -> str:
    return f"{round(minutes, 2):g} minutes"
