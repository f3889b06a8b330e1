"""Size each machine's slack for short stops, from a recording."""

from dataclasses import dataclass

from models.line import Line
from models.schedule import Schedule
from simfeed.outcomes import Outcome, StepRun


@dataclass(frozen=True)
class MachineStops:
    machine: str
    lots: int
    """A load counts once."""
    stops: int
    stop_minutes: float
    busy_stop_minutes: float
    """Of the stops that met a lot. One on an idle machine delays nothing."""

    @property
    def slack_minutes(self) -> float:
        return round(self.busy_stop_minutes / self.lots, 1) if self.lots else 0.0


def estimate_stops(line: Line, schedule: Schedule, outcome: Outcome) -> list[MachineStops]:
    """Where a machine reported no lots, those that the schedule gave it in that time stand in."""
    ran: dict[str, list[tuple[float, float]]] = {machine: [] for machine in line.machines}
    planned: dict[str, list[tuple[float, float]]] = {machine: [] for machine in line.machines}
    for run in outcome.runs:
        if run.machine is not None:
            ran[run.machine].append(_span(run))
    for step, *_ in (load for loads in schedule.loads.values() for load in loads):
        if step.start < outcome.end and step.finish > outcome.start:
            planned[step.machine].append((step.start, step.finish))
    short = [
        failure
        for failure in outcome.failures
        if failure.minutes < line.long_failure_minutes and failure.end <= outcome.end
    ]
    estimates = []
    for machine in line.machines:
        stops = [stop for stop in short if stop.machine == machine]
        spans = ran[machine] + planned[machine]
        busy = [stop for stop in stops if any(start < stop.end and stop.start < end for start, end in spans)]
        minutes, busy_minutes = (sum(stop.minutes for stop in chosen) for chosen in (stops, busy))
        starts = [start for start, _ in ran[machine] or planned[machine]]
        lots = len(starts if line.capacity(machine) == 1 else set(starts))
        estimates.append(MachineStops(machine, lots, len(stops), minutes, busy_minutes))
    return estimates


def _span(run: StepRun) -> tuple[float, float]:
    """When a run held its machine. An end that went unreported follows from the planned length."""
    minutes = run.step.finish - run.step.start
    start = (run.finish or run.step.finish) - minutes if run.start is None else run.start
    return start, run.finish or start + minutes
