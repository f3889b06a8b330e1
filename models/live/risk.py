"""Window risk: each lot's level for each of its windows, and when a plan might save it."""

from collections.abc import Iterable
from math import inf

from models.line import Window
from models.live.progress import finished_at, started_at
from models.live.projection import Projection
from models.live.runs import Span, Track
from models.live.state import LineState, Need
from models.messages import FORMAT_VERSION, WINDOW_RISK, Level, WindowRisk
from models.times import EPSILON, rfc3339

RESCUE_RETRY_MINUTES = 60.0


class RiskWatch:
    """Looks only at the lots that a projection has moved, and at deadlines as they pass."""

    def __init__(self, state: LineState, projection: Projection) -> None:
        self._state = state
        self._projection = projection
        self._at_risk: set[Track] = set()
        self._look_again = inf
        self._new = True

    def assess(self, rescue: bool) -> list[WindowRisk]:
        """Publish the levels that have changed. With `rescue`, ask for plans for windows that will break."""
        state, moved = self._state, self._projection.moved
        messages: list[WindowRisk] = []
        if self._new:
            self._new = False
            for lot in sorted(lot for lot, record in state.lots.items() if record.levels):
                messages += self._withdraw(lot)
        if state.clock >= self._look_again:
            self._look_again = inf
            moved |= self._at_risk
        margin, lots = state.line.risk_margin_minutes, state.lots
        for track in moved:
            record = lots.get(track.lot)
            if record is not None and record.levels:
                messages += self._assess_track(track, rescue)
                continue
            for span in track.spans:
                if span.closer.start >= span.deadline - margin - EPSILON:
                    messages += self._assess_track(track, rescue)
                    break
        moved.clear()
        if len(messages) > 1:
            messages.sort(key=lambda message: (message["lot"], message["window"]))
        return messages

    def _assess_track(self, track: Track, rescue: bool) -> list[WindowRisk]:
        clock, margin = self._state.clock, self._state.line.risk_margin_minutes
        messages = self._withdraw(track.lot)
        self._at_risk.discard(track)
        for span in track.spans:
            if span.closer.started is not None:
                continue
            deadline, start = span.deadline, span.closer.start
            level: Level = "ok"
            if span.opener is None and clock > deadline + EPSILON:
                level = "violated"
            elif start >= deadline - margin - EPSILON:
                level = "at-risk"
            messages += _set_level(self._state, track.lot, span.window.id, level, deadline, start)
            if level == "at-risk":
                self._at_risk.add(track)
                next_rescue = self._ask_for_rescue(track, span) if rescue else inf
                self._look_again = min(self._look_again, deadline, next_rescue)
        return messages

    def _ask_for_rescue(self, track: Track, span: Span) -> float:
        """Ask for a plan if the window will break. Returns when to look at it again."""
        state, deadline = self._state, span.deadline
        if span.closer.start <= deadline + EPSILON or span.closer.held:
            return inf
        record = state.edit_lot(track.lot)
        due = max(record.rescue_after, deadline - state.line.horizon_minutes)
        if state.clock < due:
            return due
        record.rescue_after = state.clock + RESCUE_RETRY_MINUTES
        opens_at = state.line.position[span.window.from_operation]
        for run in track.runs:
            if opens_at < run.rank[0] <= span.closer.rank[0] and run.started is None:
                operation = run.step.operation
                state.head.needs[f"risk/{operation}"] = Need(operation, "window-risk", "if-it-saves")
        return record.rescue_after

    def _withdraw(self, lot: str) -> list[WindowRisk]:
        """A window that no longer applies, as after a scrap, must not stay at risk."""
        record = self._state.lots.get(lot)
        track = self._projection.tracks.get(lot)
        if record is None:
            return []
        pending = {span.window.id for span in track.spans if span.closer.started is None} if track else set()
        messages = []
        for window, (level, deadline) in sorted(record.levels.items()):
            if level == "at-risk" and window not in pending:
                messages += _set_level(self._state, lot, window, "ok", deadline, self._state.clock)
        return messages


def settle_windows(state: LineState, lot: str, windows: Iterable[Window]) -> list[WindowRisk]:
    """Give the last word on windows that the lot has closed by starting."""
    record = state.lots[lot]
    messages = []
    for window in windows:
        if window.to_operation not in record.visits:
            continue
        started = started_at(state, lot, record, window.to_operation)
        if started is None:
            continue
        # With no telemetry of the opening, a late start proves nothing.
        closing = record.visits[window.to_operation]
        if window.from_operation not in record.visits and closing.arrived is None and not record.levels:
            continue
        opened = finished_at(state, lot, record, window.from_operation)
        if opened is None:
            continue
        deadline = opened + window.max_minutes
        level: Level = "violated" if started > deadline + EPSILON else "ok"
        if level == "violated" or record.levels:
            step = state.schedule.step(lot, window.to_operation)
            if step is not None and window.covers(step.group):
                messages += _set_level(state, lot, window.id, level, deadline, started)
    return messages


def _set_level(
    state: LineState, lot: str, window: str, level: Level, deadline: float, start: float
) -> list[WindowRisk]:
    known = state.lots.get(lot)
    if level == (known.levels[window][0] if known and window in known.levels else "ok"):
        return []
    record = state.edit_lot(lot)
    record.level_changes += 1
    if level == "ok":
        del record.levels[window]
        if not record.levels:
            record.lost_cause = None
    else:
        record.levels[window] = (level, deadline)
    if level == "violated":
        state.head.violations[window] = state.head.violations.get(window, 0) + 1
    time = rfc3339(state.clock)
    return [
        WindowRisk(
            type=WINDOW_RISK,
            version=FORMAT_VERSION,
            id=f"{state.line.id}/{lot}/{window}/{time}/{record.level_changes}",
            line=state.line.id,
            time=time,
            lot=lot,
            window=window,
            level=level,
            deadline=rfc3339(deadline),
            projected_start=rfc3339(start),
        )
    ]
