"""Each machine keeps its recent whole runs, from which real process times are learned."""

from bisect import insort
from collections.abc import Iterable

from models.live.evidence.learning import weigh
from models.live.state import LineState, TimedRun, Visit

_MOST_RUNS = 40


def note_run(state: LineState, lot: str, visit: Visit) -> None:
    """A visit teaches something only if both its start and its finish were reported."""
    if visit.worked is None or visit.machine is None or visit.finished is None:
        return
    source = state.lots[lot].source or lot
    step = state.schedule.step(source, visit.operation, visit.number)
    if step is None:
        return
    run = TimedRun(visit.finished, lot, visit.operation, step.group, visit.minutes, round(visit.worked, 2))
    machine = state.edit_machine(visit.machine)
    if machine.runs and machine.runs[-1].finished >= run.finished:
        runs = [known for known in machine.runs if known[:3] != run[:3]]
        insort(runs, run)
    else:
        runs = [*machine.runs, run]
    machine.runs = runs[-_MOST_RUNS * state.line.capacity(visit.machine) :]
    state.head.unlearned += weigh(state.head.durations, visit.machine, run)


def note_runs_again(state: LineState, lot: str, before: Iterable[Visit], after: Iterable[Visit]) -> None:
    """A lot was read again, so what its visits taught may have changed."""
    old, new = ({_taught(visit): visit for visit in visits if visit.worked} for visits in (before, after))
    for machine, finished, _ in old.keys() - new.keys():
        if machine in state.machines:
            record = state.edit_machine(machine)
            record.runs = [run for run in record.runs if run[:2] != (finished, lot)]
            state.head.unlearned += state.head.durations.runs + 1
    for key in new.keys() - old.keys():
        note_run(state, lot, new[key])


def _taught(visit: Visit) -> tuple[str | None, float | None, float | None]:
    return visit.machine, visit.finished, visit.worked
