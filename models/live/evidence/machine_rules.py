"""What reports and runs say of a machine: whether it is up, when it is closed, and how fast it works."""

from bisect import insort
from statistics import median

from models.closures import disjoint, paused_minutes
from models.live.state import Head, LineState, MachineRecord, MachineReport
from models.live.state.machines import BY_TIME, Announcement
from models.recovery.problem import ClosedPeriod
from models.telemetry.events import MachineState, PlannedDown

_MOST_REPORTS = 64
_MOST_REPAIRS = 9
LATE_ENTRY_MINUTES = 15.0  # operators track lots in and out for this long after a machine has failed
_SLOW_RUNS, _SLOW_PACE, _SLOW_DEVIATIONS = 2, 1.3, 2.5
_LEAST_PACES, _MOST_PACES, _PACES_A_ROUND = 3, 40, 8
_MEDIAN_TO_STANDARD_DEVIATION = 1.48
_MOST_SCATTER = 0.3


def take_state(state: LineState, event: MachineState) -> bool:
    """False if it adds nothing."""
    down = event.state == "down"
    return take_report(
        state, event.machine, MachineReport(event.time, down, event.expected_up if down else None)
    )


def take_report(state: LineState, name: str, report: MachineReport) -> bool:
    """False if it adds nothing."""
    machine = state.machines[name]
    reports = list(machine.reports)
    if reports and report.down != reports[-1].down and report.time >= reports[-1].time:
        # The usual case. Within one stamp too: only the order of arrival tells a flip from a repeat.
        if report.time == reports[-1].time:
            reports = [known for known in reports if known != report]
        reports.append(report)
    elif report not in reports:
        insort(reports, report, key=BY_TIME)
        reports = _without_heartbeats(reports) if state.forgets else reports
    if state.forgets:
        del reports[:-_MOST_REPORTS]
    if reports == machine.reports:
        return False
    state.changed_machines.add(name)
    down_since = machine.down_since
    _read_reports(machine, reports)
    if machine.down_since is not None:
        seen_at_work(state, name, machine.worked_at)
    elif down_since is not None and not report.inferred:
        took = report.time - down_since
        if took >= state.line.long_failure_minutes and closed_until(state, name, down_since) is None:
            machine.repairs = [*machine.repairs[1 - _MOST_REPAIRS :], took]
    return True


def seen_at_work(state: LineState, name: str, time: float) -> bool:
    """A machine that starts or completes a run is up. True if that is news."""
    machine = state.machines[name]
    if time > machine.worked_at:
        machine.worked_at = time
    if machine.down_since is None or not proves_up(machine, time):
        return False
    state.note_inference("lost-up", name)
    return take_report(state, name, MachineReport(time, False, inferred=True))


def proves_up(machine: MachineRecord, time: float) -> bool:
    """Whether work at `time` would overrule the report that the machine is down."""
    return time > machine.reports[-1].time + (0.0 if machine.estimate is None else LATE_ENTRY_MINUTES)


def working_minutes(state: LineState, name: str, start: float, end: float) -> float:
    """How much of a span the machine was neither stopped nor on a break."""
    machine = state.machines[name]
    breaks = state.line.closed_periods(name, start, end) if state.line.closures else None
    worked = end - start - paused_minutes(start, end, breaks) if breaks else end - start
    if machine.reports and (machine.down_since is not None or machine.reports[-1].time > start):
        for since, until in machine.stops_after(start):
            if since < end:
                until = min(until, end)
                worked -= until - since - paused_minutes(since, until, breaks or ())
    return worked


def note_pace(state: LineState, name: str, worked: float, scheduled: float) -> None:
    """Learn from a whole run how much process times vary, and whether its machine is slow."""
    head, machine, pace = state.head, state.machines[name], worked / scheduled
    head.deviation += abs(worked - scheduled)
    head.paces.append(pace)
    if len(head.paces) % _PACES_A_ROUND == 0 or len(head.paces) < _PACES_A_ROUND:
        _measure_scatter(head)
    if pace < _SLOW_PACE or pace < 1 + _SLOW_DEVIATIONS * head.scatter:
        if machine.paces:
            machine.paces, machine.pace = [], 1.0
        return
    machine.paces = [*machine.paces[1 - _SLOW_RUNS :], pace]
    if len(machine.paces) == _SLOW_RUNS:
        if machine.pace == 1:
            state.note_inference("slow-machine", name)
        machine.pace = min(machine.paces)


def take_announcement(state: LineState, event: PlannedDown) -> bool:
    """False if it adds nothing. A cancelled period stays, so that a late repeat cannot bring it back."""
    machine = state.machines[event.machine]
    new = Announcement(event.start, event.end, event.time)
    old = next((known for known in machine.announced if known.start == event.start), None)
    if old is not None and old.announced > event.time:
        return False
    cutoff = state.clock - state.line.retention_minutes
    others = [known for known in machine.announced if known is not old and known.end > cutoff]
    state.edit_machine(event.machine).announced = sorted([*others, new])
    return (event.start if old is None else old.end) != event.end


def closed_periods(state: LineState, name: str, earliest: float, latest: float) -> list[ClosedPeriod]:
    """Those of line.toml and those announced, in order and disjoint."""
    periods = state.line.closed_periods(name, earliest, latest)
    announced = [
        ClosedPeriod(start, end)
        for start, end, _ in state.machines[name].announced
        if max(start, earliest) < end and start <= latest
    ]
    return disjoint([*periods, *announced]) if announced else periods


def closed_until(state: LineState, name: str, time: float) -> float | None:
    """The end of the closed period that explains a stop at `time`."""
    if not state.line.closures and not state.machines[name].announced:
        return None
    periods = closed_periods(state, name, time, time + LATE_ENTRY_MINUTES)
    return next((period.until for period in periods if not period.pause), None)


def _measure_scatter(head: Head) -> None:
    """Medians, so that one slow machine is not taken for a noisy floor."""
    del head.paces[:-_MOST_PACES]
    few = len(head.paces) <= _PACES_A_ROUND
    paces = [pace for pace in head.paces if pace < _SLOW_PACE] if few else head.paces
    if paces:
        usual = 1.0 if few else median(paces)
        spread = median([abs(pace - usual) for pace in paces]) * _MEDIAN_TO_STANDARD_DEVIATION
        head.scatter = min(max(spread, head.scatter if few and head.scatter_known else 0.0), _MOST_SCATTER)
        head.scatter_known = len(paces) >= _LEAST_PACES


def _read_reports(machine: MachineRecord, reports: list[MachineReport]) -> None:
    machine.reports = reports
    machine.down_since = machine.estimate = None
    for known in reversed(reports):
        if not known.down:
            break
        machine.down_since = known.time
        if machine.estimate is None:
            machine.estimate = known.estimate


def _without_heartbeats(reports: list[MachineReport]) -> list[MachineReport]:
    """Keep the first and last report of each state, and its newest estimate."""
    kept: list[MachineReport] = []
    for report in reports:
        if report.inferred and kept and not kept[-1].down:
            continue  # the real `up` has come after all
        while len(kept) >= 2 and kept[-2].down == kept[-1].down == report.down:
            middle = kept[-1]
            if middle.time == report.time or (middle.estimate is not None and report.estimate is None):
                break
            kept.pop()
        kept.append(report)
    return kept
