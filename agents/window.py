"""The window agent: turns each window's odds into a level, and warns if no plan saves the lot.

Windows are judged after events, and at looks: moments that the log fixes. So ticks change no warning.
"""

from collections.abc import Iterable
from math import floor, inf

from agents.machine import long_from
from agents.rescue import ask_for_rescue, worth_a_plan
from models.live.evidence.retention import TIDY_EVERY_MINUTES
from models.live.live_line import LiveLine
from models.live.policy import Policy
from models.live.projection.projection import Projection
from models.live.projection.runs import Track, Wait
from models.live.risk.odds import (
    learning_due,
    needs_sampling,
    odds_of,
    projected_room,
    sample_again,
    wanted_room,
)
from models.live.state import LineState, LotRecord, Visit, visit_key
from models.live.state.watch import Odds
from models.live.views.reasons import store_by
from models.messages import FORMAT_VERSION, WINDOW_RISK, Level, WindowRisk
from models.times import EPSILON, rfc3339

_WARN_FROM, _CLEAR_BELOW = 0.8, 0.25
"""Shares of the futures. They are apart, so that a level on the edge does not flap."""
_SAMPLE_MINUTES, _RESCUE_MINUTES = 15, 5
_SILENCE_SHARE = 0.25
"""A line that has gone silent is looked at again after this share of its silence."""
_NEAR_MINUTES = 180.0
"""A window that is further from its margin can wait half the way to this, however little room it has."""


class WindowAgent:
    """Between looks, it judges only the lots that the projection has moved, and those that are threatened."""

    def __init__(self, rescues: bool) -> None:
        self._rescues = rescues
        self._projection: Projection | None = None
        self._threatened: set[Track] = set()
        self._steady_until = inf
        """Until then, the threatened lots need no judging unless they move."""

    def assess(self, live: LiveLine) -> list[WindowRisk]:
        """Publish the levels that have changed."""
        state, projection = live.state, live.projection
        head, moved, lots, clock = state.head, projection.moved, state.lots, state.clock
        watch = head.watch
        messages: list[WindowRisk] = []
        if projection is not self._projection:
            self._projection, self._threatened = projection, set()
            for lot in [lot for lot, record in lots.items() if record.levels]:
                messages += _withdraw(state, lot, projection.tracks.get(lot))
        looks = clock >= watch.look_at or (watch.odds is not None and watch.basis != _basis(live))
        if looks:
            _look(live)
            moved.update(projection.tracks.values())
        if self._threatened and (clock >= self._steady_until or head.reviewed_at == clock):
            moved |= self._threatened
            self._threatened, self._steady_until = set(), inf
        if live.down:
            _look_at_repairs(live)
        if not moved and not messages:
            return messages
        doubtful = _doubtful(state, moved)
        if doubtful and watch.odds is None and not looks and needs_sampling(state, doubtful):
            _look(live)
            doubtful = _doubtful(state, projection.tracks.values()) | doubtful
        for track in doubtful:
            messages += self._assess_track(state, track, projection)
        moved.clear()
        if len(messages) > 1:
            messages.sort(key=lambda message: (message["lot"], message["window"]))
        return messages

    def _assess_track(self, state: LineState, track: Track, projection: Projection) -> list[WindowRisk]:
        messages = _withdraw(state, track.lot, projection.tracks.get(track.lot))
        self._threatened.add(track)
        record, asked = state.lots.get(track.lot) or LotRecord(), False
        for wait in track.binding_waits():
            odds, room = odds_of(state, track, wait), projected_room(state, track, wait)
            known = record.levels.get(visit_key(wait.window.id, wait.visit), ("ok",))[0]
            level = _level(state, record, wait, odds, known)
            if level != "violated" and record.stored_at is None:
                self._look_again(state, wait, level, room)
            # A plan sees only the mean times, so it cannot mend a window that they keep.
            plannable = room <= EPSILON or known != "ok"
            pressing = level == "at-risk" or (level == "ok" and room <= EPSILON and _is_at_hand(state, wait))
            if pressing and self._rescues and worth_a_plan(state, track, wait):
                self._steady_until = state.clock
                asked |= plannable and ask_for_rescue(state, track, wait, record.rescue_tried)
                if known == "ok" and _may_be_saved(state, record, odds.deadline, plannable, asked):
                    continue
            messages += _set_level(state, track.lot, wait.window.id, wait.visit, level, odds)
        if asked:
            state.edit_lot(track.lot).rescue_tried = state.clock
        return messages

    def _look_again(self, state: LineState, wait: Wait, level: Level, room: float) -> None:
        """When the clock alone can next change this level, or call for a plan."""
        clock, limit = state.clock, wait.deadline - state.line.risk_margin_minutes
        retries = level == "at-risk" and self._rescues
        self._steady_until = min(self._steady_until, clock if retries else limit - EPSILON)
        if wait.opener is None:
            _look_by(state, limit)
            _look_by(state, floor(wait.deadline + EPSILON) + 1)
        if state.head.watch.odds is None:
            if level == "ok":
                _look_by(state, clock + max(room, _least_pause(limit, clock)))
            elif retries or wait.opener is not None:
                _look_by(state, _next_multiple(state, _RESCUE_MINUTES))


def _doubtful(state: LineState, tracks: Iterable[Track]) -> set[Track]:
    """Those that need judging. For the others, it notes when to look again. Every event passes here."""
    watch, clock, lots, found = state.head.watch, state.clock, state.lots, set()
    sampled = watch.odds
    wanted = wanted_room(state) if sampled is None else state.line.risk_margin_minutes
    for track in tracks:
        record = lots.get(track.lot)
        if (record is not None and record.levels) or (
            sampled and any(map(_is_alarming, sampled.get(track.lot, {}).values()))
        ):
            found.add(track)
        for wait in track.waits:
            opens = wait.opened if wait.opener is None else wait.opener.finish
            limit = opens + wait.window.max_minutes - wanted
            room = 0.0 if wait.closer is None else limit - wait.closer.start
            if room <= EPSILON:
                if sampled is None or _is_at_hand(state, wait):
                    found.add(track)
            elif clock + room >= watch.look_at:
                continue
            elif sampled is None:  # no start slides faster than the clock
                _look_by(state, clock + max(room, _least_pause(limit, clock)))
            elif wait.opener is None:
                _look_by(state, limit)
    return found


def _look(live: LiveLine) -> None:
    state, watch = live.state, live.state.head.watch
    watch.look_at = state.head.tidied + TIDY_EVERY_MINUTES  # more lots come into view
    sample_again(live.projection)
    watch.basis = _basis(live)
    if not state.windows:
        return
    if watch.odds is not None:
        _look_by(state, _next_multiple(state, _SAMPLE_MINUTES))
    elif state.line.watch_only:
        _look_by(state, learning_due(state))


def _basis(live: LiveLine) -> str:
    """A change in these cannot wait for the next look."""
    state = live.state
    failed = ((name, state.machines[name]) for name in sorted(live.down))
    repairs = [f"{name} {machine.estimate}" for name, machine in failed if machine.planned_up is not None]
    return ", ".join(repairs if state.line.watch_only else [*repairs, f"plans {state.head.planned_at}"])


def _look_at_repairs(live: LiveLine) -> None:
    """The outlook jumps when a stop becomes a long failure, and when a repair becomes overdue."""
    state = live.state
    for name in live.down if state.windows else ():
        if (assumed := state.machines[name].planned_up) is None:
            _look_by(state, long_from(state, name))
        elif state.head.watch.odds is None:
            _look_by(state, floor(assumed + EPSILON) + 1)


def _look_by(state: LineState, time: float) -> None:
    watch = state.head.watch
    if state.clock + EPSILON < time < watch.look_at:
        watch.look_at = time


def _least_pause(limit: float, clock: float) -> float:
    return max((limit - clock - _NEAR_MINUTES) / 2, min(limit - clock, 1.0))


def _next_multiple(state: LineState, minutes: int) -> float:
    silence = state.clock - (state.head.newest_telemetry or state.head.tidied)
    return float((state.clock + max(silence * _SILENCE_SHARE - minutes, 0)) // minutes + 1) * minutes


def _is_at_hand(state: LineState, wait: Wait) -> bool:
    """It is open, or its opening step is about to start. So a plan cannot wait for the next look."""
    return wait.opener is None or Policy(state).is_shown(wait.opener.start)


def _may_be_saved(state: LineState, record: LotRecord, deadline: float, plannable: bool, asked: bool) -> bool:
    """A warning waits until a plan has failed to save the lot, or there is no time to wait."""
    if state.line.watch_only:
        return False
    tried = plannable and state.clock in (record.rescue_tried, state.head.reviewed_at)
    tried = tried or record.lost_cause is not None or Policy(state).is_shunned
    return asked or not (tried or _is_imminent(state, deadline))


def settle_windows(
    state: LineState, lot: str, record: LotRecord, visits: Iterable[Visit]
) -> list[WindowRisk]:
    """Give the last word on the windows that the lot has closed by starting."""
    messages = []
    for visit in visits:
        if not visit.windows or visit.began is None or visit.began < state.head.quiet_until:
            continue
        for name, opened in visit.windows.items():
            deadline = opened + state.windows[name].max_minutes
            late = visit.began > deadline + EPSILON
            if late or record.levels:
                level: Level = "violated" if late else "ok"
                odds = _settled(late, deadline, visit.began)
                messages += _set_level(state, lot, name, visit.number or 1, level, odds)
    return messages


def _level(state: LineState, record: LotRecord, wait: Wait, odds: Odds, known: str) -> Level:
    head = state.head
    if wait.opener is None and state.clock > odds.deadline + EPSILON:
        unsure = head.blind is not None or wait.opened <= head.gap_at
        return "at-risk" if unsure and known != "violated" else "violated"
    if record.stored_at is not None:
        return "ok"
    threatened = odds.unclear >= _CLEAR_BELOW if known == "at-risk" else _is_alarming(odds)
    return "at-risk" if threatened else "ok"


def _is_alarming(odds: Odds) -> bool:
    """It is likely to break, or no future leaves it its margin."""
    return odds.probability >= _WARN_FROM or odds.tight == 1


def _is_imminent(state: LineState, deadline: float) -> bool:
    return state.clock >= deadline - state.line.risk_margin_minutes - EPSILON


def _withdraw(state: LineState, lot: str, track: Track | None) -> list[WindowRisk]:
    """A window that no longer applies, as after a scrap, must not stay at risk."""
    record = state.lots.get(lot)
    if record is None or not record.levels:
        return []
    pending = {visit_key(wait.window.id, wait.visit) for wait in track.waits} if track else set()
    messages = []
    for key, (level, deadline) in sorted(record.levels.items()):
        if level == "at-risk" and key not in pending:
            window, _, visit = (
                (key, "", "1") if key in state.windows or "#" not in key else key.rpartition("#")
            )
            messages += _set_level(
                state,
                lot,
                window,
                int(visit) if visit.isdigit() else 1,
                "ok",
                _settled(False, deadline, state.clock),
            )
    return messages


def _settled(broken: bool, deadline: float, start: float) -> Odds:
    return Odds(float(broken), float(broken), float(broken), deadline, start)


def _set_level(
    state: LineState, lot: str, window: str, visit: int, level: Level, odds: Odds
) -> list[WindowRisk]:
    key, known, deadline = visit_key(window, visit), state.lots.get(lot), odds.deadline
    if level == (known.levels[key][0] if known and key in known.levels else "ok"):
        return []
    record = state.edit_lot(lot)
    record.level_changes += 1
    if level == "ok":
        del record.levels[key]
        if not record.levels:
            record.lost_cause = None
    else:
        record.levels[key] = (level, deadline)
    if level == "violated":
        state.head.violations[window] = state.head.violations.get(window, 0) + 1
    time = rfc3339(state.clock)
    message = WindowRisk(
        type=WINDOW_RISK,
        version=FORMAT_VERSION,
        id=f"{state.line.id}/{lot}/{window}/{time}/{record.level_changes}",
        line=state.line.id,
        time=time,
        lot=lot,
        window=window,
        level=level,
        deadline=rfc3339(deadline),
        projected_start=rfc3339(odds.start),
        probability=odds.probability,
    )
    if visit != 1:
        message["visit"] = visit
    if (
        level == "at-risk"
        and (record.lost_cause or record.holds)
        and (by := store_by(state, deadline)) is not None
    ):
        message["store_by"] = rfc3339(by)
    return [message]
