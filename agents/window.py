"""The window agent: asks for a plan when a window is threatened, and warns if none saves it."""

from collections.abc import Iterable
from math import inf

from models.live.live_line import LiveLine
from models.live.policy import Policy
from models.live.projection.projection import Projection
from models.live.projection.runs import Track, Wait
from models.live.state import LineState, LotRecord, Need, Visit, visit_key
from models.live.views.reasons import store_by
from models.messages import FORMAT_VERSION, WINDOW_RISK, Level, WindowRisk
from models.times import EPSILON, rfc3339

_LEAST_RETRY_MINUTES, _MOST_RETRY_MINUTES = 10.0, 60.0
_RETRIES_BEFORE_THE_DEADLINE = 3
_DOUBT_NOISES, _DOUBT_SHARE = 2.0, 0.5


class WindowAgent:
    """Looks only at the lots that the projection has moved, and at those that are threatened."""

    def __init__(self, rescues: bool) -> None:
        self._rescues = rescues
        self._projection: Projection | None = None
        self._threatened: set[Track] = set()
        self._look_again = inf
        """When the clock alone can next change a level or call for a plan."""

    def assess(self, live: LiveLine) -> list[WindowRisk]:
        """Publish the levels that have changed."""
        state, projection = live.state, live.projection
        moved, lots = projection.moved, state.lots
        messages: list[WindowRisk] = []
        if projection is not self._projection:
            self._projection, self._threatened = projection, set()
            for lot in [lot for lot, record in lots.items() if record.levels]:
                messages += _withdraw(state, lot, projection.tracks.get(lot))
        if self._threatened and (state.clock >= self._look_again or state.head.reviewed_at == state.clock):
            moved |= self._threatened
            self._threatened, self._look_again = set(), inf
        if not moved and not messages:
            return messages
        margin = state.line.risk_margin_minutes + EPSILON
        for track in moved:
            record = lots.get(track.lot)
            if record is not None and record.levels:
                messages += self._assess_track(state, track, projection)
                continue
            for wait in track.waits:
                opens = wait.opened if wait.opener is None else wait.opener.finish
                if wait.closer is None or wait.closer.start >= opens + wait.window.max_minutes - margin:
                    messages += self._assess_track(state, track, projection)
                    break
        moved.clear()
        if len(messages) > 1:
            messages.sort(key=lambda message: (message["lot"], message["window"]))
        return messages

    def _assess_track(self, state: LineState, track: Track, projection: Projection) -> list[WindowRisk]:
        messages = _withdraw(state, track.lot, projection.tracks.get(track.lot))
        self._threatened.add(track)
        record, asked = state.lots.get(track.lot) or LotRecord(), False
        for wait in track.binding_waits():
            deadline = record.deadline(wait.opens, wait.window, state.clock)
            start = state.clock if wait.closer is None else wait.closer.start
            if track.blocked and wait.closer is not None:  # once it is released, a plan can start it at once
                start = min(start, max(wait.closer.ready, state.clock))
            known = record.levels.get(visit_key(wait.window.id, wait.visit), ("ok",))[0]
            level = _level(state, record, wait, start, deadline, known)
            savable = (
                level == "at-risk" and self._rescues and _worth_a_plan(state, track, wait, start - deadline)
            )
            if level != "violated":
                far_off = deadline - state.line.risk_margin_minutes - EPSILON
                steady = not state.head.durations.noise and not (self._rescues and level == "at-risk")
                self._look_again = min(self._look_again, far_off if steady else state.clock)
            if savable:
                asked |= _ask_for_rescue(state, track, wait, record.rescue_tried)
                # A warning waits until a plan has failed to save the lot, or there is no time to wait.
                tried = state.clock in (record.rescue_tried, state.head.reviewed_at)
                tried = tried or record.lost_cause is not None or Policy(state).is_shunned
                if known == "ok" and (asked or not (tried or _is_imminent(state, deadline))):
                    continue
            messages += _set_level(state, track.lot, wait.window.id, wait.visit, level, deadline, start)
        if asked:
            state.edit_lot(track.lot).rescue_tried = state.clock
        return messages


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
                messages += _set_level(state, lot, name, visit.number or 1, level, deadline, visit.began)
    return messages


def _level(
    state: LineState, record: LotRecord, wait: Wait, start: float, deadline: float, known: str
) -> Level:
    head, clock = state.head, state.clock
    if wait.opener is None and clock > deadline + EPSILON:
        unsure = head.blind is not None or wait.opened <= head.gap_at
        return "at-risk" if unsure and known != "violated" else "violated"
    if record.stored_at is not None:
        return "ok"
    # Until a window opens, a later start of its opening step can still make room in it.
    margin = state.line.risk_margin_minutes if wait.opener is None else -2 * EPSILON
    room = deadline - margin - start
    if known == "at-risk":  # a level that is on the edge must not flap
        clear = state.line.drift_tolerance_minutes / 2 if wait.opener is None else 0.0
        return "at-risk" if room < clear + EPSILON else "ok"
    # A start that is hours away may come a good deal sooner than projected.
    doubt = min(
        _DOUBT_NOISES * head.durations.noise,
        _DOUBT_SHARE * max(deadline - state.line.risk_margin_minutes - clock, 0),
    )
    return "at-risk" if room <= EPSILON - doubt else "ok"


def _worth_a_plan(state: LineState, track: Track, wait: Wait, overrun: float) -> bool:
    """A margin is no reason if the master schedule lacks it too, or if the floor is exact."""
    closer = wait.closer
    if closer is None or track.blocked or closer.joining or state.clock > wait.deadline:
        return False
    machine = state.machines[closer.machine]
    if overrun > EPSILON or (machine.down_since is not None and machine.planned_up is None):
        return True
    schedule, master = state.schedule, closer.master or closer.step
    openings = (each.opening for each in schedule.windows(master.lot) if each.closing is master)
    scheduled = max((master.start - schedule.run_finish(step) for step in openings), default=0.0)
    slipped = closer.start - wait.opens > scheduled + state.line.drift_tolerance_minutes
    return state.head.margins_paid or (slipped and not state.head.durations.exact)


def _ask_for_rescue(state: LineState, track: Track, wait: Wait, tried: float) -> bool:
    policy, clock, left = Policy(state), state.clock, wait.deadline - state.clock
    # A hold can save the lot only until the step that opens the window starts.
    last_chance = wait.opener.start if wait.opener and wait.opener.visit is None else wait.deadline
    retry = min(max(left / _RETRIES_BEFORE_THE_DEADLINE, _LEAST_RETRY_MINUTES), _MOST_RETRY_MINUTES)
    if last_chance > clock + state.line.horizon_minutes or clock < tried + retry or wait.closer is None:
        return False
    if clock < policy.next_review(urgent=policy.is_shown(last_chance - policy.margin)):
        return False
    policy.ask(Need(wait.closer.step.operation, "window-risk", "if-it-saves"))
    return True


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
                state, lot, window, int(visit) if visit.isdigit() else 1, "ok", deadline, state.clock
            )
    return messages


def _set_level(
    state: LineState, lot: str, window: str, visit: int, level: Level, deadline: float, start: float
) -> list[WindowRisk]:
    key, known = visit_key(window, visit), state.lots.get(lot)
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
        projected_start=rfc3339(start),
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
