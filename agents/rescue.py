"""When a threatened window is a reason to plan."""

from models.live.policy import Policy
from models.live.projection.runs import Track, Wait
from models.live.state import LineState, Need
from models.times import EPSILON

_LEAST_RETRY_MINUTES, _MOST_RETRY_MINUTES = 10.0, 60.0
_RETRIES_BEFORE_THE_DEADLINE = 3


def worth_a_plan(state: LineState, track: Track, wait: Wait) -> bool:
    """A margin is no reason if the master schedule lacks it too, or if the floor is exact."""
    closer = wait.closer
    if closer is None or track.blocked or closer.joining or state.clock > wait.deadline:
        return False
    machine = state.machines[closer.machine]
    if closer.start > wait.deadline + EPSILON or (
        machine.down_since is not None and machine.planned_up is None
    ):
        return True
    schedule, master = state.schedule, closer.master or closer.step
    openings = (each.opening for each in schedule.windows(master.lot) if each.closing is master)
    scheduled = max((master.start - schedule.run_finish(step) for step in openings), default=0.0)
    slipped = closer.start - wait.opens > scheduled + state.line.drift_tolerance_minutes
    return state.head.margins_paid or (slipped and not state.head.durations.exact)


def ask_for_rescue(state: LineState, track: Track, wait: Wait, tried: float) -> bool:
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
