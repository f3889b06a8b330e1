"""A preview: what a command would change, and the promise that confirming it gives just that plan."""

import pickle
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple

from pydantic import TypeAdapter

from models.errors import InputError
from models.live.late_orders import order_finishes
from models.live.planning.requests import Solved
from models.live.projection.projection import Projection
from models.live.projection.runs import Run
from models.live.state import LineState
from models.live.views import CommandPreview, LotEffect, Margin, OrderEffect
from models.recovery.problem import StepKey
from models.targets import Targets
from models.telemetry.events import LineCommand
from models.times import EPSILON, from_rfc3339

_A_MINUTE = 1.0
_WindowKey = tuple[str, str, int]


class Overtaken(InputError):
    """The line has changed, so the previewed plan cannot be put in force."""


class _Expected(NamedTuple):
    step: StepKey
    machine: str
    finish: float


@dataclass
class Promise:
    """It travels with the confirmed command through the line's log, so it holds across a restart."""

    solved: Solved | None
    """None if the command needs no revision."""
    basis: dict[str, str]
    expected: list[_Expected]
    """The steps of the next hours, under the promised plan."""
    broken: list[_WindowKey]

    def packed(self) -> str:
        return b64encode(zlib.compress(_PROMISE.dump_json(self))).decode()

    @staticmethod
    def unpacked(text: str) -> "Promise":
        return _PROMISE.validate_json(zlib.decompress(b64decode(text)))

    def basis_changed(self, state: LineState) -> str | None:
        """Given the line as it is, without the command."""
        return next(
            (news for news, digest in basis_of(state).items() if self.basis.get(news) != digest), None
        )

    def floor_strayed(self, projection: Projection) -> str | None:
        """Given the line with the promised plan. Time may pass, and lots may move as it foresaw."""
        state, runs = projection.state, {run.step.key: run for run in projection.runs()}
        tolerance = max(state.line.drift_tolerance_minutes, _A_MINUTE)
        for key, machine, finish in self.expected:
            run = runs.get(key)
            if run is not None and run.machine != machine:
                return f"lot {key[0]} has begun {key[1]} on {run.machine}"
            if (finish - state.clock if run is None else abs(run.finish - finish)) > tolerance:
                return f"lot {key[0]} is no longer on time for that plan at {key[1]}"
        lots = {key[0] for key, _, _ in self.expected}
        for window, spare in _spare_minutes(projection).items():
            if spare < -EPSILON and window[0] in lots and window not in self.broken:
                return f"that plan would now break window {window[1]} of lot {window[0]}"
        return None


_PROMISE = TypeAdapter(Promise)


def private_copy(state: LineState) -> LineState:
    """Unlike a snapshot, it can take commands and revisions."""
    copy = state.snapshot()
    copy.head, copy.lots, copy.machines = pickle.loads(pickle.dumps((state.head, state.lots, state.machines)))
    copy.changed_machines, copy.changed_plans = set(), set()
    copy.head.clock = state.head.clock or state.schedule.start
    copy.head.chain = None
    return copy


def basis_of(state: LineState) -> dict[str, str]:
    """Digests of what a plan rests on, each under the words for a change of it."""
    head, lots = state.head, sorted(state.lots.items())
    parts = {
        "the master schedule has changed": (head.published_schedule, head.folder_schedule),
        "another command has been given": [
            (lot, record.commands, record.amendment)
            for lot, record in lots
            if record.commands or record.amendment
        ],
        "a machine has failed or come back, or its times have changed": [
            (name, machine.planned_up, [each[:2] for each in machine.announced if each.end > state.clock])
            for name, machine in state.machines.items()
        ],
        "a tool has gone out of service or come back": head.pool_reports,
        "a lot has left the plan or come back to it": [
            (lot, sorted(record.holds), record.held_until, record.stored_at, record.scrapped, record.heirs)
            for lot, record in lots
            if record.holds or record.stored_at is not None or record.scrapped or record.heirs
        ],
        "the plan has been revised": sorted(plan["id"] for plan in state.plans.values()),
    }
    return {news: sha256(_JSON.dump_json(part)).hexdigest()[:16] for news, part in parts.items()}


_JSON: TypeAdapter[object] = TypeAdapter(object)


def compared(
    before: LineState, after: LineState, command: LineCommand, solved: Solved | None
) -> CommandPreview:
    """`after` has the command, and the revision in `solved`."""
    until = max(_reach(before, command.lot), _reach(after, command.lot))
    old, new = Projection(before, until), Projection(after, until)
    spare_before, spare = _spare_minutes(old), _spare_minutes(new)
    was_broken, broken = ([key for key in each if each[key] < -EPSILON] for each in (spare_before, spare))
    margin, horizon = after.line.risk_margin_minutes, after.clock + after.line.horizon_minutes
    expected = [_Expected(run.step.key, run.machine, run.finish) for run in new.runs() if run.start < horizon]
    summary = solved.revision.summary if solved and solved.revision else None
    unchanged = sum(map(_Delays(old).of_lot, old.tracks))
    effects = sorted(_effects(old, new, command.lot), key=lambda each: (each.added_minutes, each.lot))
    commands = before.lots[command.lot].commands if command.lot in before.lots else []
    kept = after.lots[command.lot].commands if command.lot in after.lots else []
    return CommandPreview(
        delay_before=summary.delay_before_minutes if summary else unchanged,
        delay_after=summary.delay_minutes if summary else unchanged,
        broken=tuple((*key[:2], -spare[key]) for key in broken if key not in was_broken),
        saved=tuple((*key[:2], -spare_before[key]) for key in was_broken if key not in broken),
        changes=summary.changes if summary else (),
        lots=tuple(effects),
        orders=_order_effects(old, new),
        tightened=tuple(
            Margin(*key[:2], spare_before.get(key), max(left, 0.0))
            for key, left in spare.items()
            if -EPSILON <= left < min(margin, spare_before.get(key, margin)) - _A_MINUTE / 2
        ),
        ended=tuple(known for known in commands if known not in kept),
        held_up_by=_held_up_by(new, command.lot),
        promise=Promise(solved, basis_of(before), expected, broken).packed(),
    )


class _Delays:
    def __init__(self, projection: Projection) -> None:
        self._tracks = projection.tracks
        self.targets = Targets(projection.state.line, projection.state.schedule)

    def runs(self, lot: str) -> list[Run]:
        track = self._tracks.get(lot)
        return [run for run in track.runs if run.master is not None and not run.blocked] if track else []

    def of_lot(self, lot: str) -> float:
        return sum(self.targets.delay(run.master or run.step, run.finish) for run in self.runs(lot))

    def past_ship_date(self, run: Run) -> bool:
        return run.finish > (self.targets.ship_date(run.master or run.step) or run.finish)


def _order_effects(old: Projection, new: Projection) -> tuple[OrderEffect, ...]:
    before, after = (
        {order: max(finish - date, 0.0) for order, (finish, date) in order_finishes(each, {}).items()}
        for each in (old, new)
    )
    effects = (OrderEffect(order, before.get(order, 0.0), late) for order, late in after.items())
    changed = (each for each in effects if abs(each.late_minutes - each.late_before_minutes) >= _A_MINUTE)
    return tuple(sorted(changed, key=lambda each: (each.late_before_minutes - each.late_minutes, each.order)))


def _effects(old: Projection, new: Projection, commanded: str) -> Iterator[LotEffect]:
    before, after = _Delays(old), _Delays(new)
    for lot in {*old.tracks, *new.tracks}:
        was, now = before.runs(lot)[-1:], after.runs(lot)[-1:]
        added = after.of_lot(lot) - before.of_lot(lot)
        finishes = [runs[0].finish if runs else None for runs in (was, now)]
        shifted = abs(now[0].finish - was[0].finish) if was and now else 0.0
        if (was or now) and (lot == commanded or max(abs(added), shifted) >= _A_MINUTE):
            step, targets = (now[0].step, after.targets) if now else (was[0].step, before.targets)
            ships = targets.ship_date(now[0].master or step) if now else None
            yield LotEffect(lot, step.order, ships, finishes[0], finishes[1], added)


def _held_up_by(projection: Projection, lot: str) -> str | None:
    """What makes the lot's longest wait."""
    state, track = projection.state, projection.tracks.get(lot)
    if track is None or track.blocked:
        return track.blocked if track else None
    delays = _Delays(projection)
    if delays.of_lot(lot) < _A_MINUTE and not any(delays.past_ship_date(run) for run in delays.runs(lot)):
        return "it is not late at any step, so it has nothing to win back"
    waits = {run: run.start - max(run.ready, state.clock) for run in track.runs if not run.under_way}
    run = max(waits, key=waits.__getitem__, default=None)
    if run is None or waits[run] < _A_MINUTE:
        return "none of the steps that it has left waits for a machine"
    where, machine = f"at {run.step.operation} it", state.machines[run.machine]
    if run.placement is not None and run.placement.held_for:
        return f"{where} is held back for window {run.placement.held_for}"
    only = ", and no other machine is qualified" if len(run.step.process) == 1 else ""
    if machine.down_since is not None:
        return f"{where} waits for {run.machine}, which is down{only}"
    if run.ahead is not None and run.ahead.free + run.conversion >= run.start - _A_MINUTE:
        why = "which has begun" if run.ahead.under_way else "and passing it would break a window or cost more"
        return f"{where} waits on {run.machine} for {run.ahead.step.lot}, {why}"
    return f"{where} waits for {run.machine}, or for its time in the schedule"


def _spare_minutes(projection: Projection) -> dict[_WindowKey, float]:
    return {
        (lot, wait.window.id, wait.visit): wait.deadline - wait.closer.start
        for lot, track in sorted(projection.tracks.items())
        for wait in ([] if track.blocked else track.binding_waits())
        if wait.closer is not None and not wait.closer.under_way
    }


def _reach(state: LineState, lot: str) -> float:
    """Far enough for every lot that a plan lists, and for this one."""
    rows = (row for plan in state.plans.values() for row in plan["assignments"])
    planned = max((row["start"] for row in rows), default=None)
    starts = [step.start for step in state.route(lot)[:1]] + ([from_rfc3339(planned)] if planned else [])
    return max([state.clock + state.line.horizon_minutes, *starts]) + _A_MINUTE
