"""Steps that could have started and have not. Most are running, and their `start` was lost.

Each revision would plan such a step from now once more, and all that waits for it would never be due.
"""

from models.live.live_line import LiveLine
from models.live.policy import Policy
from models.live.state.head import Stall
from models.times import EPSILON


def note_stalls(live: LiveLine) -> None:
    """Call it as a revision begins. Only a floor that follows plans and has lost a `start` has any."""
    state, head, stalls = live.state, live.state.head, {}
    follows = head.off_master and not (Policy(state).is_shunned or state.line.watch_only)
    if follows and head.durations.noise and "lost-start" in head.inferences:
        live.refresh()
        for name, queue in live.projection.queues.items():
            machine = state.machines[name]
            for run in queue if machine.down_since is None else ():
                if run.under_way or run.upstream or run.pools or run.start > state.clock + EPSILON:
                    break
                free = max(machine.last_finish, machine.back_at(state.clock)) + run.conversion
                since = max(run.planned_start, run.ready, free)
                known = head.stalls.get(run.track.lot)
                if known is not None and known[:2] == (run.track.done, name):
                    since = max(known.since, machine.last_finish)
                stalls[run.track.lot] = Stall(run.track.done, name, since, state.clock - since)
    if stalls != head.stalls:
        head.stalls, live.outdated = stalls, True
