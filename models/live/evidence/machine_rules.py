"""What reports and runs say of a machine: whether it is up, and when it is closed."""

from bisect import bisect_left, bisect_right, insort
from itertools import takewhile
from operator import attrgetter

from models.closures import disjoint, paused_minutes
from models.live.evidence.faults import trimmed, union
from models.live.evidence.pools import set_pool_reports
from models.live.evidence.reports import machine_report
from models.live.state import LineState, MachineRecord, MachineReport
from models.live.state.machines import BY_TIME, Announcement
from models.recovery.problem import ClosedPeriod
from models.telemetry.events import MachineState, PlannedDown

_MOST_REPORTS = 64
_MOST_REPAIRS = 9
LATE_ENTRY_MINUTES = 15.0  # operators track lots in and out for this long after a machine has failed


def take_state(state: LineState, event: MachineState) -> bool:
    """False if it adds nothing."""
    return take_report(state, event.machine, machine_report(event))


def take_report(state: LineState, name: str, report: MachineReport) -> bool:
    """False if it adds nothing."""
    reports = list(reports_of(state, name))
    if reports and report.down != reports[-1].down and report.time >= reports[-1].time:
        # The usual case. Within one stamp too: only the order of arrival tells a flip from a repeat.
        if report.time == reports[-1].time:
            reports = [known for known in reports if known != report]
        reports.append(report)
    elif report not in reports:
        insort(reports, report, key=BY_TIME)
    else:
        return False
    if not set_reports(state, name, reports, report.time):
        return False
    if (machine := state.machines.get(name)) is not None and machine.down_since is not None:
        seen_at_work(state, name, machine.worked_at)
    return True


def reports_of(state: LineState, name: str) -> list[MachineReport]:
    """What has been told of a machine or a resource, in time order."""
    machine = state.machines.get(name)
    return state.head.pool_reports.get(name, []) if machine is None else machine.told or machine.reports


def set_reports(state: LineState, name: str, told: list[MachineReport], since: float) -> bool:
    """`told` differs from what it was only from `since` on. False if that changes nothing."""
    machine = state.machines.get(name)
    if machine is None:
        set_pool_reports(state, name, told)
        return True
    first, before = bisect_left(told, since, key=BY_TIME), machine.reports
    if machine.told or any(report.fault or report.row for report in told[first:]):
        # Nothing before its last `up` can have changed.
        clear = next((r.time for r in reversed(machine.reports) if not r.down and r.time < since), 0.0)
        first = bisect_left(told, clear, key=BY_TIME)
        states, estimate = union(told, first, state.line.default_repair_minutes)
        start = min(since, told[first].time) if first < len(told) else since
        earlier = machine.reports[: bisect_left(machine.reports, start, key=BY_TIME)]
        _read_reports(machine, _kept(state, earlier + states, len(earlier)))
        machine.estimate = estimate
        machine.told = trimmed(told, machine.down_since) if state.forgets else told
    elif (reports := _kept(state, told, first)) != machine.reports:
        _read_reports(machine, reports)
    else:
        return False
    state.changed_machines.add(name)
    old, new = (_repairs(state, name, reports, since) for reports in (before, machine.reports))
    if old != new:
        repairs = list(machine.repairs)
        for took in reversed(old):
            repairs = repairs[:-1] if repairs[-1:] == [took] else repairs
        machine.repairs = [*repairs, *new][-_MOST_REPAIRS:]
    return True


def _repairs(state: LineState, name: str, reports: list[MachineReport], since: float) -> list[float]:
    """How long the long failures took that were reported to end at `since` or later."""
    first = bisect_left(reports, since, key=BY_TIME)
    while first and reports[first - 1].down:
        first -= 1
    found, down_since = [], None
    for report in reports[first:]:
        if report.down:
            down_since = down_since or report.time
        elif down_since is not None:
            took = 0.0 if report.inferred else report.time - down_since
            if took >= state.line.long_failure_minutes and closed_until(state, name, down_since) is None:
                found.append(took)
            down_since = None
    return found


def forget_since(state: LineState, name: str, since: float) -> list[MachineReport]:
    """Take out its reports from then on. Those that were only inferred are not returned."""
    reports = reports_of(state, name)
    first = bisect_left(reports, since, key=BY_TIME)
    if first == len(reports):
        return []
    set_reports(state, name, reports[:first], since)
    return [report for report in reports[first:] if not report.inferred]


def seen_at_work(state: LineState, name: str, time: float) -> bool:
    """A machine that starts or completes a run is up. True if that is news."""
    machine = state.machines[name]
    if time > machine.worked_at:
        machine.worked_at = time
    if machine.down_since is None or time <= _sure_until(machine.reports[-1], machine.estimate):
        return False
    state.note_inference("lost-up", name)
    return take_report(state, name, MachineReport(time, False, inferred=True))


def surely_down_until(machine: MachineRecord, time: float) -> float | None:
    """If it was reported down at `time`: up to when work would not overrule that."""
    reports = machine.reports
    if not reports or (machine.down_since is None and reports[-1].time < time):
        return None
    last = bisect_right(reports, time, key=BY_TIME)
    if last and reports[last - 1].inferred and reports[last - 1].time == time:
        last -= 1  # the work that is being judged showed it
    stop = list(takewhile(attrgetter("down"), reversed(reports[:last])))
    if not stop or stop[-1].time == time:
        return None
    return _sure_until(stop[0], next((report.estimate for report in stop if report.estimate), None))


def _sure_until(last: MachineReport, estimate: float | None) -> float:
    return last.time + (0.0 if estimate is None else LATE_ENTRY_MINUTES)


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


def _read_reports(machine: MachineRecord, reports: list[MachineReport]) -> None:
    machine.reports = reports
    machine.down_since = machine.estimate = None
    for known in reversed(reports):
        if not known.down:
            break
        machine.down_since = known.time
        if machine.estimate is None:
            machine.estimate = known.estimate


def _kept(state: LineState, reports: list[MachineReport], first: int) -> list[MachineReport]:
    """A live line keeps the first and last report of each recent state, and its newest estimate."""
    if not state.forgets:
        return reports
    kept = reports[:first]
    for report in reports[first:]:
        if report.inferred and kept and not kept[-1].down:
            continue  # the real `up` has come after all
        while len(kept) >= 2 and kept[-2].down == kept[-1].down == report.down:
            middle = kept[-1]
            if middle.time == report.time or (middle.estimate is not None and report.estimate is None):
                break
            kept.pop()
        kept.append(report)
    return kept[-_MOST_REPORTS:]
