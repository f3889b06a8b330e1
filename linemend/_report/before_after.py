"""A revision as pairs of Gantt charts: the master schedule that the failure hit, and what replaced it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from linemend._drawing.areas import Area, areas_of
from linemend._drawing.gantt import Bar, ClosedBar, DeadlineMark, Downtime, Gantt, Lane, Look, loads
from linemend._drawing.wording import PlantTime, step_name
from linemend._report.windows import Fate
from models.line import Line
from models.messages import PlannedLot, RecoveryPlan
from models.schedule import Schedule, ScheduledStep
from models.times import EPSILON, from_rfc3339
from simfeed.outcomes import Outcome

_MARGIN_MINUTES = 30
_LEAST_MINUTES = 240
_FEW_MACHINES = 5


@dataclass(frozen=True)
class ChartedStep:
    """A step of the master schedule, where a chart shows it."""

    step: ScheduledStep
    machine: str
    bar: Bar
    row: PlannedLot | None = None


@dataclass(frozen=True)
class BeforeAfter:
    area: Area
    before: Gantt
    after: Gantt
    moves: list[ChartedStep]
    holds: list[ChartedStep]
    hidden_machines: int
    has_failure: bool


def before_after(
    line: Line, schedule: Schedule, plans: Sequence[RecoveryPlan], outcome: Outcome, fates: Sequence[Fate]
) -> list[BeforeAfter]:
    """One for each area where the plans change something or a machine is down. The latter come first."""
    revision = _Revision(line, schedule, plans, outcome, fates)
    pairs = (revision.pair(area) for area in areas_of(line))
    return sorted(filter(None, pairs), key=lambda pair: not pair.has_failure)


class _Revision:
    def __init__(
        self,
        line: Line,
        schedule: Schedule,
        plans: Sequence[RecoveryPlan],
        outcome: Outcome,
        fates: Sequence[Fate],
    ) -> None:
        self._line, self._schedule, self._plans = line, schedule, plans
        self._now = from_rfc3339(plans[-1]["time"])
        self._down = {
            outage["machine"]: Downtime(from_rfc3339(outage["since"]), from_rfc3339(outage["expected_up"]))
            for outage in plans[-1]["down"]
        }
        self._endangered = {(fate.lot, fate.window, fate.visit) for fate in fates}
        self._begun = [run for run in outcome.runs if run.start and run.start <= self._now]
        self._finished = {r.step.key: r.finish for r in self._begun if r.finish and r.finish <= self._now}
        self._planned_finishes = {
            (row["lot"], plan["operation"], row.get("visit", 1)): from_rfc3339(row["finish"])
            for plan in plans
            for row in plan["assignments"]
        }

    def pair(self, area: Area) -> BeforeAfter | None:
        planned = sorted(self._planned(area), key=lambda placed: placed.bar.start)
        changed = [each for each in planned if each.bar.look != "kept" and not _runs_as_scheduled(each)]
        down = [name for name in area.machines if name in self._down]
        if not changed and not down:
            return None
        involved = {*down, *(each.machine for each in changed), *(each.step.machine for each in changed)}
        machines = [name for name in area.machines if name in involved or len(area.machines) <= _FEW_MACHINES]
        reach = [*(each.bar.finish for each in changed), *(self._down[name].end for name in down)]
        start = self._now - _MARGIN_MINUTES
        end = min(max(*reach, self._now + _LEAST_MINUTES), self._now + 2 * self._line.horizon_minutes)
        end += _MARGIN_MINUTES

        routes = (self._schedule.routes[lot] for lot in self._schedule.lots_between(start, end))
        master = [self._scheduled(step) for step in chain(*routes) if step.machine in machines]
        listed = {each.step.key for each in planned}
        untouched = [each for each in master if each.step.key not in listed and each.step.start >= self._now]
        return BeforeAfter(
            area,
            before=self._chart(machines, master, start, end, is_plan=False),
            after=self._chart(machines, planned + untouched, start, end, is_plan=True),
            moves=[each for each in planned if each.machine != each.step.machine],
            holds=[each for each in planned if each.row and "held_for" in each.row],
            hidden_machines=len(area.machines) - len(machines),
            has_failure=bool(down),
        )

    def _planned(self, area: Area) -> Iterator[ChartedStep]:
        for plan in self._plans:
            for row in plan["assignments"] if plan["operation"] in area.operations else ():
                if step := self._schedule.step(row["lot"], plan["operation"], row.get("visit", 1)):
                    why = (
                        f"held back for window {row['held_for']}" if "held_for" in row else row.get("reason")
                    )
                    times = from_rfc3339(row["start"]), from_rfc3339(row["finish"])
                    note = ", ".join(filter(None, [step_name(step), why]))
                    yield ChartedStep(
                        step, row["machine"], Bar((step.lot,), *times, _look(row, step), note), row
                    )

    def _scheduled(self, step: ScheduledStep) -> ChartedStep:
        bar = Bar((step.lot,), step.start, step.finish, note=step_name(step))
        down = self._down.get(step.machine)
        if down is not None and step.finish > down.start + EPSILON and step.start < down.end:
            bar = replace(bar, look="stranded", note=f"{bar.note}, its machine is down")
        return ChartedStep(step, step.machine, bar)

    def _chart(
        self, machines: Sequence[str], placed: Sequence[ChartedStep], start: float, end: float, is_plan: bool
    ) -> Gantt:
        lanes = []
        for name in machines:
            own = sorted((each for each in placed if each.machine == name), key=lambda each: each.bar.start)
            tool = self._tool(name, own[0].bar.start, is_plan) if own else None
            lanes.append(
                Lane(
                    name,
                    bars=list(self._with_conversions(name, own, tool)),
                    downtimes=[self._down[name]] if name in self._down else [],
                    closures=[
                        ClosedBar(p.start, p.until, p.pause)
                        for p in self._line.closed_periods(name, start, end)
                    ],
                    deadlines=[mark for each in own for mark in self._deadlines(each, is_plan)],
                )
            )
        return Gantt(self._line, lanes, start, end, PlantTime(self._line.timezone, self._now), self._now)

    def _tool(self, machine: str, time: float, is_plan: bool) -> str | None:
        """What the machine is set up for when the chart's first bar begins."""
        ran = (run for run in self._begun if is_plan and run.machine == machine)
        earlier = [(run.start, run.step.group) for run in ran if run.start and run.start < time - EPSILON]
        return max(earlier)[1] if earlier else self._schedule.tool_at(machine, min(time, self._now))

    def _deadlines(self, placed: ChartedStep, is_plan: bool) -> Iterator[DeadlineMark]:
        """A window that has yet to open does so when this chart's own schedule says."""
        for each in self._schedule.windows(placed.step.lot):
            key = each.closing.lot, each.window.id, each.closing.visit
            if each.closing.key == placed.step.key and key in self._endangered:
                opened = self._finished.get(each.opening.key)
                if opened is None and is_plan:
                    opened = self._planned_finishes.get(each.opening.key)
                deadline = (opened or self._schedule.run_finish(each.opening)) + each.window.max_minutes
                yield DeadlineMark(placed.step.lot, deadline, placed.bar.start > deadline + EPSILON)

    def _with_conversions(
        self, machine: str, placed: Sequence[ChartedStep], tool: str | None
    ) -> Iterator[Bar]:
        for load in loads(placed, self._line.capacity(machine), lambda each: round(each.bar.start, 2)):
            for each in load:
                minutes = self._schedule.conversion(each.step.operation, machine, tool, each.step.group)
                yield replace(each.bar, conversion_minutes=minutes)
            tool = load[-1].step.group


def _runs_as_scheduled(placed: ChartedStep) -> bool:
    return placed.bar.look == "running" and placed.machine == placed.step.machine


def _look(row: PlannedLot, step: ScheduledStep) -> Look:
    if row.get("pinned"):
        return "running"
    if row["machine"] != step.machine:
        return "moved"
    if "held_for" in row:
        return "held-back"
    return "retimed" if abs(from_rfc3339(row["start"]) - step.start) >= 1 else "kept"
