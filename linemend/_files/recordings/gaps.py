"""What a recording's history shows to be missing from it, or to have been put right in it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import zip_longest

from models.live.history import History, RecordedRun
from models.live.state import RowRecord, visit_key
from models.parsing.names import shown
from models.telemetry.events import MachineState

_OVERDUE_FACTOR = 2


class Gaps:
    def __init__(self, history: History, written: Callable[[float], str]) -> None:
        self._history, self._state, self._written = history, history.state, written

    def warnings(self) -> Iterator[str]:
        """Each kind once, with its count."""
        yield from self._still_down()
        kinds = (self._lost_ups, self._forgotten_ends, self._repeated, self._vanished, self._releases)
        for kind in (*kinds, self._orphans):
            if found := list(kind()):
                yield found[0] + (f" [{len(found):,} of this kind]" if len(found) > 1 else "")

    def _still_down(self) -> Iterator[str]:
        """A machine whose estimate is still ahead is simply under repair."""
        overdue = self._history.end - self._state.line.long_failure_minutes
        for stop in self._history.stops:
            machine = self._state.machines[stop.machine]
            if stop.end is None and (machine.estimate or -math.inf) < overdue:
                faults = {
                    report.fault for report in machine.told if report.time >= stop.start and not report.down
                }
                advice = "if it is back, add its up or the end of its row"
                if faults - {None}:
                    advice = (
                        "an up with a reason clears that fault alone; if it should clear them all, "
                        "set reason = [] under [mapping.fields]"
                    )
                yield f"{self._never_up(stop.machine, stop.start)}, so it is still down; {advice}"

    def _lost_ups(self) -> Iterator[str]:
        for stop in self._history.stops:
            if stop.end is not None and not stop.up_reported:
                told = self._state.machines[stop.machine].told
                if any(report.time == stop.start and report.other_end for report in told):
                    said = f"machine {shown(stop.machine)} is logged as down from {self._written(stop.start)}"
                else:
                    said = self._never_up(stop.machine, stop.start)
                yield (
                    f"{said}, though it starts a lot or ends one at {self._written(stop.end)}; "
                    "check that the export has every up"
                )

    def _never_up(self, machine: str, since: float) -> str:
        return f"machine {shown(machine)} goes down at {self._written(since)} and never comes up"

    def _forgotten_ends(self) -> Iterator[str]:
        for record in self._state.rows.values():
            row, down = record.row, record.row.opening
            if record.withdrawn or not row.is_period or row.end is not None:
                continue
            if isinstance(down, MachineState) and (machine := self._state.machines.get(down.machine)):
                end = next((r.time for r in machine.reports if not r.down and r.time >= down.time), None)
                if any(r.time == end and not r.down and r.other_end is not None for r in machine.told):
                    yield (
                        f"{row.source}:{row.place}: the downtime of {shown(down.machine)} has no end, so it "
                        "is taken to last until the end of the next one; fill in its end"
                    )

    def _repeated(self) -> Iterator[str]:
        for run in self._history.runs:
            if run.rework and run.start is not None:
                again = f"starts {shown(run.operation)} again at {self._written(run.start)}"
                yield f"lot {shown(run.lot)} {again}, after its finish, which is taken as rework"

    def _vanished(self) -> Iterator[str]:
        by_machine: defaultdict[str | None, list[RecordedRun]] = defaultdict(list)
        for run in self._history.runs:
            if run.start_reported:
                by_machine[run.machine].append(run)
        for runs in by_machine.values():
            runs.sort(key=lambda run: run.start or 0.0)
            for run, following in zip_longest(runs, runs[1:]):
                if sign := self._sign_of_loss(run, following):
                    yield (
                        f"lot {shown(run.lot)} starts at {self._written(run.start or 0.0)} and "
                        f"{self._fate(run)}, though {sign}; check that the export has every track-out"
                    )

    def _sign_of_loss(self, run: RecordedRun, following: RecordedRun | None) -> str | None:
        lot, record = self._history.lots[run.lot], self._state.lots[run.lot]
        if run.finish_reported or run is not lot.runs[-1] or lot.gone_at or record.holds or run.start is None:
            return None
        machine, visit = self._state.machines[run.machine or ""], record.visit
        if following and (run.outcome == "finished" or (visit is not None and visit.tracked_in)):
            time = self._written(following.start or 0.0)
            return f"{shown(run.machine)} starts {shown(following.lot)} at {time}"
        if run.outcome != "running" or machine.down_since is not None or (visit and visit.since is None):
            return None
        waited = self._history.end - max(run.start, machine.reports[-1].time if machine.reports else 0.0)
        is_overdue = (
            run.step and waited > _OVERDUE_FACTOR * run.standard + self._state.line.long_failure_minutes
        )
        return f"the recording goes on until {self._written(self._history.end)}" if is_overdue else None

    def _fate(self, run: RecordedRun) -> str:
        record = self._state.lots[run.lot]
        out = record.visits[visit_key(run.operation, run.visit)].units_out
        size = record.units or (run.step and run.step.quantity) or 0.0
        return f"only {out:g} of its {size:g} units finish" if out else "never finishes"

    def _releases(self) -> Iterator[str]:
        for lot, record in self._state.lots.items():
            held = min(record.holds.values(), default=math.inf)
            ends = {hold.end for hold in self._history.lots[lot].holds}
            for report in record.reports if record.holds else ():
                if report.move == "release" and report.time >= held and report.time not in ends:
                    yield (
                        f"lot {shown(lot)} is released for {shown(report.reason)}, but is held for another "
                        "reason, so it stays held; if releases have reasons of their own, set reason = [] "
                        "under [mapping.fields]"
                    )

    def _orphans(self) -> Iterator[str]:
        for record in filter(_is_orphan, self._state.rows.values()):
            yield (
                f"{record.row.source}:{record.row.place}: this changes or deletes a row that the recording "
                "does not have; if it should, name the row's id as id under [mapping.fields]"
            )


def _is_orphan(record: RowRecord) -> bool:
    """A void row with no original is usual in an export, which shows each row as it is now."""
    return record.is_orphan and bool(record.row.changed) and not (record.withdrawn and record.row.is_update)
