"""One plan as two Gantt charts: the master schedule that the failure hit, and what replaced it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from linemend._drawing.gantt import Bar, Deadline, Downtime, Gantt, Kind, Lane
from linemend._drawing.wording import PlantTime
from linemend._report.windows import Fate
from models.line import Line
from models.messages import PlannedLot, RecoveryPlan
from models.schedule import Schedule, Step
from models.times import EPSILON, from_rfc3339

_MARGIN_MINUTES = 30
_LEAST_MINUTES = 240
_FEW_MACHINES = 5


@dataclass(frozen=True)
class BeforeAfter:
    operation: str
    before: Gantt
    after: Gantt
    moves: list[tuple[PlannedLot, Step]]
    hidden_machines: int


def before_after(
    line: Line, schedule: Schedule, plan: RecoveryPlan, fates: Sequence[Fate]
) -> BeforeAfter | None:
    """None if the plan changes nothing and no machine of its operation is down."""
    operation, now = plan["operation"], from_rfc3339(plan["time"])
    rows = [(row, schedule.step(row["lot"], operation)) for row in plan["assignments"]]
    changed = [(row, step) for row, step in rows if step and _kind(row, step) in ("moved", "retimed")]
    down = {
        outage["machine"]: Downtime(from_rfc3339(outage["since"]), from_rfc3339(outage["expected_up"]))
        for outage in plan["down"]
        if line.operation_of[outage["machine"]] == operation
    }
    if not changed and not down:
        return None
    everything = line.operation(operation).machines
    involved = {*down, *(row["machine"] for row, _ in changed), *(step.machine for _, step in changed)}
    machines = [name for name in everything if name in involved or len(everything) <= _FEW_MACHINES]
    reach = [*(from_rfc3339(row["finish"]) for row, _ in changed), *(d.end for d in down.values())]
    start = now - _MARGIN_MINUTES
    end = min(max(*reach, now + _LEAST_MINUTES), now + 2 * line.horizon_minutes) + _MARGIN_MINUTES

    master = [step for lot in schedule.lots_between(start, end) if (step := schedule.step(lot, operation))]
    before = [(step.machine, _master_bar(step, down.get(step.machine))) for step in master]
    after = [(row["machine"], _planned_bar(row, step)) for row, step in rows]
    listed = {row["lot"] for row, _ in rows}
    after += [(machine, bar) for machine, bar in before if bar.lot not in listed and bar.start >= now]

    closing = {window.id for window in line.windows if window.to_operation == operation}
    deadlines = [Deadline(f.lot, f.deadline, f.verdict == "lost") for f in fates if f.window in closing]
    local = PlantTime(line.timezone, today=now)

    def chart(bars: list[tuple[str, Bar]]) -> Gantt:
        lanes = [Lane(name, [bar for machine, bar in bars if machine == name]) for name in machines]
        for lane in lanes:
            lane.bars = _with_conversions(schedule, operation, lane)
            lane.downtimes = [down[lane.machine]] if lane.machine in down else []
            lots = {bar.lot for bar in lane.bars}
            lane.deadlines = [deadline for deadline in deadlines if deadline.lot in lots]
        return Gantt(lanes, start, end, local, now)

    moves = [(row, step) for row, step in changed if row["machine"] != step.machine]
    moves.sort(key=lambda move: from_rfc3339(move[0]["start"]))
    return BeforeAfter(operation, chart(before), chart(after), moves, len(everything) - len(machines))


def _master_bar(step: Step, down: Downtime | None) -> Bar:
    if down is not None and step.finish > down.start + EPSILON and step.start < down.end:
        return Bar(step.lot, step.start, step.finish, "stranded", "its machine is down")
    return Bar(step.lot, step.start, step.finish)


def _planned_bar(row: PlannedLot, step: Step | None) -> Bar:
    start, finish = from_rfc3339(row["start"]), from_rfc3339(row["finish"])
    return Bar(row["lot"], start, finish, _kind(row, step), row.get("reason"))


def _kind(row: PlannedLot, step: Step | None) -> Kind:
    if row.get("pinned"):
        return "running"
    if step is None:
        return "kept"
    if row["machine"] != step.machine:
        return "moved"
    return "retimed" if abs(from_rfc3339(row["start"]) - step.start) >= 1 else "kept"


def _with_conversions(schedule: Schedule, operation: str, lane: Lane) -> list[Bar]:
    bars, tool = [], None
    for bar in sorted(lane.bars, key=lambda bar: bar.start):
        step = schedule.step(bar.lot, operation)
        minutes = schedule.conversion(operation, lane.machine, tool, step.group) if step else 0.0
        bars.append(replace(bar, conversion_minutes=minutes))
        tool = step.group if step else tool
    return bars
