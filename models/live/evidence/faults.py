"""A machine may have several faults, or overlapping rows of downtime. It is up when the last has ended."""

from collections.abc import Sequence

from models.live.state import MachineReport

_Key = tuple[str | None, str]
_MOST_TOLD = 128


def union(
    told: Sequence[MachineReport], first: int, forgotten_after: float
) -> tuple[list[MachineReport], float | None]:
    """The machine's changes of state from `told[first]` on, and its repair estimate at the end."""
    faults = _Faults(told, forgotten_after)
    states: list[MachineReport] = []
    row_ended = None
    for place in range(first, len(told)):
        report = told[place]
        before = faults.estimate()
        faults.take(place)
        if not faults.open:
            states.append(MachineReport(report.time, False, inferred=report.inferred))
            row_ended = None if report.other_end is None else report.time
        elif report.down or faults.estimate() not in (None, before):
            if row_ended == report.time and not states[-1].down:
                states.pop()  # one row follows another with no gap
            is_news = report.estimate is not None or not report.down
            states.append(MachineReport(report.time, True, faults.estimate() if is_news else None))
    return states, faults.estimate()


def trimmed(told: list[MachineReport], down_since: float | None) -> list[MachineReport]:
    """The recent reports, and those that began the faults of a stop that goes on."""
    if len(told) <= _MOST_TOLD:
        return told
    beginnings: dict[_Key, MachineReport] = {}
    for report in told[:-_MOST_TOLD]:
        if down_since is not None and report.time >= down_since:
            if not report.down:
                beginnings.pop(_key(report), None)
            elif _key(report) not in beginnings:
                beginnings[_key(report)] = report
            elif report.estimate is not None:
                beginnings[_key(report)] = beginnings[_key(report)]._replace(estimate=report.estimate)
    return [*list(beginnings.values())[:_MOST_TOLD], *told[-_MOST_TOLD:]]


class _Faults:
    def __init__(self, told: Sequence[MachineReport], forgotten_after: float) -> None:
        self._told, self._forgotten_after = told, forgotten_after
        self.open: dict[_Key, MachineReport] = {}
        """The report that began each."""
        self._estimates: dict[_Key, float] = {}
        """The newest is last."""

    def take(self, place: int) -> None:
        report = self._told[place]
        key = _key(report)
        if report.down:
            self.open.setdefault(key, report)
            if report.estimate is not None:
                self._estimates.pop(key, None)
                self._estimates[key] = report.estimate
            return
        for ended in self._ended_by(place):
            self.open.pop(ended, None)
            self._estimates.pop(ended, None)

    def estimate(self) -> float | None:
        """Rows last until the last of them. A further `down` revises the one before, whatever its reason."""
        of_rows = [time for (row, _), time in self._estimates.items() if row is not None]
        revised = [time for (row, _), time in self._estimates.items() if row is None]
        return max([*of_rows, *revised[-1:]], default=None)

    def _ended_by(self, place: int) -> list[_Key]:
        up = self._told[place]
        if up.other_end is not None:
            return [key for key in self.open if key == _key(up) or self._ends_with(key, up.other_end)]
        if up.fault is None:
            return list(self.open)
        own = [key for key, down in self.open.items() if down.fault == up.fault]
        if own or not self.open:
            return own
        # Unless the machine's faults are cleared by their codes, this is a reason of the repair's own.
        raised = {report.fault for report in self._told[:place] if report.down} - {None}
        by_code = any(report.fault in raised for report in self._told[: place + 1] if not report.down)
        return [] if by_code else list(self.open)

    def _ends_with(self, key: _Key, row_start: float) -> bool:
        """A stop with no end: the row tells its end, or lies so long after it that its end was forgotten."""
        down = self.open[key]
        if down.other_end:
            return False
        is_overdue = self._estimates.get(key, 0.0) <= row_start
        return down.time == row_start or (is_overdue and row_start - down.time >= self._forgotten_after)


def _key(report: MachineReport) -> _Key:
    return (None, report.fault or "") if report.other_end is None else (report.row, "")
