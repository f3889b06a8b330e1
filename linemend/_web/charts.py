"""The Gantt charts of a live line."""

from collections.abc import Sequence
from dataclasses import dataclass

from linemend._drawing.areas import Area, areas_of
from linemend._drawing.gantt import Bar, ClosedBar, DeadlineMark, Downtime, Gantt, Lane
from linemend._drawing.wording import PlantTime, step_name
from linemend._web.board import Board
from models.live.views import StepView

_PAST_MINUTES = 30


@dataclass(frozen=True)
class ChartSection:
    area: Area
    chart: Gantt
    unfolded: bool


def sections_of(board: Board, local: PlantTime) -> list[ChartSection]:
    """Areas that need attention come first, and fold the others away."""
    failed = {machine.id for machine in board.failed}
    concerns = failed | {risk.machine for risk in board.at_risk + board.violated}
    concerns.update(instruction.step.machine for instruction in board.instructions)
    sections = [
        ChartSection(
            area,
            chart_of(board, area.machines, local),
            not concerns or not concerns.isdisjoint(area.machines),
        )
        for area in areas_of(board.line)
    ]
    return sorted(sections, key=lambda each: (not each.unfolded, failed.isdisjoint(each.area.machines)))


def chart_of(board: Board, machines: Sequence[str], local: PlantTime) -> Gantt:
    """Every chart of a line has one scale, so that a lot can be followed down the page."""
    lanes = [_lane(board, name) for name in machines]
    return Gantt(board.line, lanes, board.now - _PAST_MINUTES, board.horizon, local, board.now)


def _lane(board: Board, machine: str) -> Lane:
    lane = Lane(machine)
    if (down := board.down.get(machine)) and down.down_since is not None:
        lane.downtimes.append(Downtime(down.down_since, down.expected_up or board.now))
    lane.closures = [ClosedBar(c.start, c.end, c.pause) for c in board.view.closed if c.machine == machine]
    for step in board.master_queues[machine]:
        if step.master_start is not None and step.master_finish is not None:
            lane.master.append(Bar((step.lot,), step.master_start, step.master_finish))
    for step in board.queues[machine]:
        if step.latest_start is not None and step.status not in ("running", "paused", "stored"):
            lane.deadlines.append(DeadlineMark(step.lot, step.latest_start, board.level_of(step) is not None))
        if step.status not in ("held", "stored"):
            look = board.look_of(step)
            lane.bars.append(
                Bar(
                    (step.lot,),
                    step.start,
                    step.finish,
                    look,
                    _note(step),
                    step.conversion_minutes,
                    step.converts_at,
                )
            )
    return lane


def _note(step: StepView) -> str:
    why = f"held back for window {step.held_for}" if step.held_for else step.reason
    return ", ".join(filter(None, [step_name(step), why]))
