"""The control-room page, and the list of lines that leads to it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from linemend._drawing.gantt import Bar, Deadline, Downtime, Gantt, Kind, Lane
from linemend._drawing.html import Templates
from linemend._drawing.wording import PlantTime
from linemend._web import board
from linemend._web.board import Freshness, change_of
from models.live.views import LineStatus, LineView, StepView

_TEMPLATES = Templates("linemend._web")
_PAST_MINUTES = 30


@dataclass(frozen=True)
class _Section:
    """One operation."""

    id: str
    place: int
    queues: dict[str, list[StepView]]
    chart: Gantt
    changes: Counter[board.Change]
    unfolded: bool


def line_page(view: LineView, freshness: Freshness, has_siblings: bool) -> str:
    status = view.status
    local = PlantTime(status.line.timezone, today=status.clock)
    at_risk, violated = board.risks_at(status, "at-risk"), board.risks_at(status, "violated")
    return _TEMPLATES.render(
        "line.html",
        status=status,
        now=status.clock,
        local=local,
        freshness=freshness,
        has_siblings=has_siblings,
        down={machine.id: machine for machine in board.machines_down(status)},
        at_risk=at_risk,
        violated=violated,
        levels={(risk.lot, risk.operation): risk.level for risk in at_risk + violated},
        instructions=board.instructions(view),
        sections=[] if status.clock is None else _sections(view, status.clock, local),
        change_of=change_of,
    )


def overview_page(lines: Sequence[tuple[LineStatus, Freshness]], missing: str | None) -> str:
    return _TEMPLATES.render(
        "overview.html",
        lines=sorted(lines, key=lambda line: board.urgency(*line), reverse=True),
        missing=missing,
        board=board,
        plant_time=PlantTime,
    )


def _sections(view: LineView, now: float, local: PlantTime) -> list[_Section]:
    """Operations that need attention come first, and fold the others away."""
    status = view.status
    queues = board.steps_by_machine(view)
    # One scale for every operation, so that a lot can be followed down the page.
    last_move = max((step.start for step in view.steps if change_of(step) == "moved"), default=now)
    end = max(last_move + _PAST_MINUTES, now + status.line.horizon_minutes)
    concerns = Counter(machine.operation for machine in status.machines if machine.long_failure)
    concerns.update(risk.operation for risk in status.risks if risk.level != "ok")
    concerns.update(instruction.step.operation for instruction in board.instructions(view))
    sections = []
    for place, operation in enumerate(status.line.operations, 1):
        own = {machine: queues[machine] for machine in operation.machines}
        steps = [step for queue in own.values() for step in queue]
        chart = Gantt(_lanes(status, operation.id, steps, now), now - _PAST_MINUTES, end, local, now)
        changes = Counter(change for step in steps if (change := change_of(step)))
        unfolded = operation.id in concerns or not concerns
        sections.append(_Section(operation.id, place, own, chart, changes, unfolded))
    return sorted(sections, key=lambda section: section.id not in concerns)


def _lanes(status: LineStatus, operation: str, steps: Sequence[StepView], now: float) -> list[Lane]:
    lanes = {machine.id: Lane(machine.id) for machine in status.machines if machine.operation == operation}
    for machine in board.machines_down(status):
        if machine.id in lanes and machine.down_since is not None:
            lanes[machine.id].downtimes.append(Downtime(machine.down_since, machine.expected_up or now))
    urgent = [risk for risk in status.risks if risk.level != "ok" and risk.operation == operation]
    urgent_lots = {risk.lot for risk in urgent}
    for risk in urgent:
        lanes[risk.machine].deadlines.append(Deadline(risk.lot, risk.deadline, urgent=True))
    for step in steps:
        if step.master_machine in lanes and step.master_start is not None and step.master_finish is not None:
            lanes[step.master_machine].master.append(Bar(step.lot, step.master_start, step.master_finish))
        if step.status == "held":
            continue
        lane = lanes[step.machine]
        lane.bars.append(
            Bar(step.lot, step.start, step.finish, _kind(step), step.reason, step.conversion_minutes)
        )
        if step.latest_start is not None and step.status != "running" and step.lot not in urgent_lots:
            lane.deadlines.append(Deadline(step.lot, step.latest_start, urgent=False))
    return list(lanes.values())


def _kind(step: StepView) -> Kind:
    if step.status == "running":
        return "running"
    change = change_of(step)
    return "kept" if change is None else "moved" if change == "moved" else "retimed"
