"""The odds of each window: sampled, or those of the projection where no other future matters."""

from collections.abc import Iterable
from math import ceil

from models.live.projection.projection import Projection
from models.live.projection.runs import Track, Wait
from models.live.risk.habits import learn_habits
from models.live.state import LineState, visit_key
from models.live.state.watch import Odds
from models.times import EPSILON

_LEARN_MINUTES, _LEARN_SHARE = 240.0, 0.25
"""Habits are learned again after this long or, at first, after this share of all the time seen."""
_DANGER_NOISES = 3.0


def odds_of(state: LineState, track: Track, wait: Wait) -> Odds:
    """As of the last look, but the clock is believed over them."""
    projected, sampled = _projected(state, track, wait), state.head.watch.odds
    if sampled is None:
        return projected
    odds = sampled.get(track.lot, {}).get(visit_key(wait.window.id, wait.visit))
    if odds is None or not state.line.watch_only:  # a floor that follows plans is shown their times
        shares = odds[:3] if odds else (0.0, 0.0, 0.0)
        odds = Odds(*shares, projected.deadline, projected.start)
    if wait.opener is not None:
        return odds
    soonest = _one_future(state, wait, projected.deadline, state.clock)
    chances = map(max, odds[:3], soonest[:3])
    return Odds._make([*chances, projected.deadline, max(odds.start, state.clock)])


def projected_room(state: LineState, track: Track, wait: Wait) -> float:
    """How much later than projected the lot may start before it is tight."""
    projected = _projected(state, track, wait)
    return projected.deadline - _margins(state, wait)[0] - projected.start


def wanted_room(state: LineState) -> float:
    """While every lot is projected to start this long before its deadline, no future needs sampling."""
    return state.line.risk_margin_minutes + _DANGER_NOISES * state.head.durations.noise


def sample_again(projection: Projection) -> None:
    state, watch = projection.state, projection.state.head.watch
    in_danger = needs_sampling(state, projection.tracks.values())
    if (in_danger or state.line.watch_only or watch.habits.strays) and state.clock >= learning_due(state):
        watch.habits, watch.learned_at = learn_habits(state), state.clock
    watch.odds = _sample(projection) if in_danger or watch.habits.strays else None


def needs_sampling(state: LineState, tracks: Iterable[Track]) -> bool:
    """The floor's times scatter, and one of these lots could be in danger."""
    room = wanted_room(state) + EPSILON
    waits = (wait for track in tracks for wait in track.waits) if state.head.durations.noise else ()
    return any(wait.closer is None or wait.deadline - wait.closer.start <= room for wait in waits)


def learning_due(state: LineState) -> float:
    learned = state.head.watch.learned_at
    seen = learned - (state.head.first_move or learned)
    return ceil(learned + min(max(_LEARN_SHARE * seen, _LEARN_SHARE * _LEARN_MINUTES), _LEARN_MINUTES))


def _sample(projection: Projection) -> dict[str, dict[str, Odds]]:
    state = projection.state
    # A plan may have brought a far lot into view, and advice must not change the odds.
    tracks = [track for _, track in sorted(projection.tracks.items()) if _is_near(projection, track)]
    waits = [(track, wait) for track in tracks for wait in track.binding_waits()]
    playing = dict.fromkeys(track for track in tracks if _can_run(state, track))
    asked = [wait for track, wait in waits if track in playing and wait.closer and not wait.closer.under_way]
    sampled = {}
    if asked:
        from models.live.risk.futures import sample  # Numba takes half a second to import

        margins = [(wait, *_margins(state, wait)) for wait in asked]
        sampled = dict(
            zip(asked, sample(projection, [*playing], state.head.watch.habits, margins), strict=True)
        )
    found: dict[str, dict[str, Odds]] = {}
    for track, wait in waits:
        odds = sampled.get(wait) or _projected(state, track, wait)
        if odds.unclear or projected_room(state, track, wait) <= EPSILON:
            found.setdefault(track.lot, {})[visit_key(wait.window.id, wait.visit)] = odds
    return found


def _is_near(projection: Projection, track: Track) -> bool:
    first = track.runs[0] if track.runs else None
    return not track.presumed or bool(track.done) or first is None or first.planned_start < projection.until


def _can_run(state: LineState, track: Track) -> bool:
    """A hold ends by chance. Nothing else that keeps a lot out of the plans does."""
    record = state.lots.get(track.lot)
    return not track.blocked or (record is not None and bool(record.holds) and record.stored_at is None)


def _projected(state: LineState, track: Track, wait: Wait) -> Odds:
    closer, deadline = wait.closer, wait.deadline
    start = state.clock if closer is None else closer.start
    if track.blocked:
        if (record := state.lots.get(track.lot)) is not None:
            deadline = record.deadline(wait.opens, wait.window, state.clock)
        if closer is not None:  # once it is released, a plan can start it at once
            start = min(start, max(closer.ready, state.clock))
    return _one_future(state, wait, deadline, start)


def _one_future(state: LineState, wait: Wait, deadline: float, start: float) -> Odds:
    (margin, clear), left = _margins(state, wait), deadline - start
    tight, unclear = left - margin <= EPSILON, left - margin < clear + EPSILON
    return Odds(float(left < -EPSILON), float(tight), float(unclear), deadline, start)


def _margins(state: LineState, wait: Wait) -> tuple[float, float]:
    """The margin, and how much more is well clear of it.

    Until a window opens it has neither, as a later start of its opening step can still make room in it.
    """
    if wait.opener is not None:
        return -2 * EPSILON, 0.0
    return state.line.risk_margin_minutes, state.line.drift_tolerance_minutes / 2
