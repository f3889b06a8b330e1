"""Build what remains of a lot's route from the schedule, the plan in force and the lot's record."""

from collections.abc import Mapping
from math import inf

from models.live.lots import LotRecord
from models.live.progress import Progress, finished_at, minutes_on
from models.live.runs import Lane, Run, Span, Track
from models.live.state import LineState
from models.schedule import Step


def build_track(state: LineState, route: list[Step], progress: Progress, lanes: Mapping[str, Lane]) -> Track:
    lot = route[0].lot
    record = state.lots.get(lot)
    track = Track(lot, progress.done, progress.presumed, held=record is not None and record.held)
    upstream = None
    for index in range(progress.done, len(route)):
        step = route[index]
        slot = state.slots[step.operation].get(lot)
        machine, start = (slot.machine, slot.start) if slot else (step.machine, step.start)
        started = progress.started if upstream is None else None
        if started is not None:
            machine = progress.machine or machine
        rank = (state.line.position[step.operation], start if started is None else -inf, lot)
        lane = Lane(None) if track.held and started is None else lanes[machine]
        run = Run(track, step, rank, machine, minutes_on(step, machine), start, bool(slot), lane, started)
        run.transfer = _transfer(state, route, index)
        if upstream is not None:
            run.upstream, upstream.downstream = upstream, run
            run.known_ready = step.ready or 0.0
        track.runs.append(run)
        upstream = run
    track.spans = _spans(state, track)
    settle_first_run(state, track, record)
    return track


def settle_first_run(state: LineState, track: Track, record: LotRecord | None) -> None:
    """Fix the times that the steps behind the lot have decided: its ready time and its open windows."""
    run = track.runs[0]
    step = run.step
    visit = record.visits.get(step.operation) if record else None
    if visit is not None and visit.arrived is not None:
        run.known_ready = visit.arrived
    elif track.done == 0:
        run.known_ready = step.start if step.ready is None else step.ready
    else:
        previous = state.schedule.routes[track.lot][track.done - 1]
        finished = finished_at(state, track.lot, record, previous.operation) or 0.0
        run.known_ready = max(finished + run.transfer, step.ready or 0.0)

    place = run.rank[0]
    position = state.line.position
    spans = []
    for span in track.spans:
        if span.closer.rank[0] < place:
            continue
        if position[span.window.from_operation] < place:
            opened = finished_at(state, track.lot, record, span.window.from_operation)
            if opened is None:
                continue
            span.opener, span.opened = None, opened
        spans.append(span)
    track.spans = spans


def off_schedule_visit(state: LineState, lot: str) -> tuple[str, str, float] | None:
    """The operation, machine and start of a lot that is running where the schedule does not have it."""
    record = state.lots[lot]
    if record.scrapped or not record.visits:
        return None
    operation = state.line.operations[record.furthest(state.line)].id
    visit = record.visits[operation]
    if visit.started is None or visit.machine is None or visit.finished or visit.displaced:
        return None
    return None if state.schedule.step(lot, operation) else (operation, visit.machine, visit.started)


def off_schedule_track(state: LineState, lot: str, lanes: Mapping[str, Lane]) -> Track | None:
    """Such a lot is given its operation's usual process time."""
    visit = off_schedule_visit(state, lot)
    if visit is None:
        return None
    operation, machine, started = visit
    place = state.line.position[operation]
    minutes = state.schedule.usual_minutes.get(operation, 0.0)
    step = Step(lot, "", operation, machine, started, started + minutes, {machine: minutes})
    track = Track(lot, done=0, presumed=False, held=False)
    run = Run(track, step, (place, -inf, lot), machine, minutes, started, False, lanes[machine], started)
    run.scheduled = False
    track.runs.append(run)
    return track


def _transfer(state: LineState, route: list[Step], index: int) -> float:
    if index == 0:
        return 0.0
    previous, step = route[index - 1], route[index]
    transfer = state.line.operation(previous.operation).transfer_minutes
    if step.ready is None:
        return transfer
    # A schedule that states an earlier ready time knows of a quicker transfer.
    return min(transfer, max(step.ready - previous.start - previous.process[previous.machine], 0.0))


def _spans(state: LineState, track: Track) -> list[Span]:
    runs = {run.step.operation: run for run in track.runs}
    place = track.runs[0].rank[0]
    spans = []
    for window in state.line.windows:
        closer = runs.get(window.to_operation)
        if closer is None or not window.covers(closer.step.group):
            continue
        opener = runs.get(window.from_operation)
        if opener is not None or state.line.position[window.from_operation] < place:
            spans.append(Span(window, opener, 0.0, closer))
    return spans
