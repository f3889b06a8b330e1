"""The demo's shift, told on the terminal."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from linemend._drawing.wording import PlantTime, counted, duration, number
from linemend._pilot.findings import against
from models.messages import RECOVERY_PLAN, WINDOW_RISK, Output, PlannedLot, RecoveryPlan
from models.schedule import ScheduledStep
from models.times import from_rfc3339
from simfeed.loop import OURS, RULE, Scenario, Trial

_MOST_SHOWN = 5


def opening(scenario: Scenario) -> str:
    line, failure = scenario.line, scenario.failures[-1]
    operations = " and ".join(line.operations_of[failure.machine])
    return (
        f"A simulated packaging line: {len(line.operations)} operations, {len(line.machines)} machines, "
        f"{len(scenario.schedule.routes)} lots.\n"
        f"{PlantTime(line.timezone).time(failure.start)} {line.timezone}: "
        f"{failure.machine} fails at {operations}, for {duration(failure.minutes)}.\n"
    )


def outcome(scenario: Scenario, trials: Mapping[str, Trial]) -> str:
    return "\n".join([*_first_revision(scenario, trials), "", *_comparison(trials)])


def news(outputs: Iterable[Output], timezone: str) -> Iterator[str]:
    """A line for each revision, and one for each change of risk."""
    local = PlantTime(timezone)
    for _, group in groupby(outputs, key=lambda output: (output.get("incident"), output.get("revision"))):
        together = list(group)
        if plans := [output for output in together if output["type"] == RECOVERY_PLAN]:
            first, operations = plans[0], counted(len(plans), "operation")
            when = local.time(from_rfc3339(first["time"]))
            yield f"  {when}  revision {first['revision']} ({first['cause']}): new plans for {operations}"
        for risk in together:
            if risk["type"] == WINDOW_RISK:
                when = local.time(from_rfc3339(risk["time"]))
                yield f"  {when}  {risk['lot']} in window {risk['window']}: {risk['level']}"


def _first_revision(scenario: Scenario, trials: Mapping[str, Trial]) -> list[str]:
    first = next(plan for plan in trials[OURS].plans if plan["down"])
    revision = first["incident"], first["revision"]
    local = PlantTime(scenario.line.timezone, today=from_rfc3339(first["time"]))
    holds, moves = [], []
    for row, step in _rows(
        scenario, (p for p in trials[OURS].plans if (p["incident"], p["revision"]) == revision)
    ):
        start, lot = local.time(from_rfc3339(row["start"])), f"{step.lot:<6} {step.operation}"
        if "held_for" in row:
            holds.append(f"  {lot} at {start}, not {local.time(step.start)}, for window {row['held_for']}")
        if row["machine"] != step.machine:
            moves.append(f"  {lot} at {start} on {row['machine']}, not {step.machine}")
    lines = [
        *_listed(
            f"linemend holds {counted(len(holds), 'step')} back, so that no window opens too soon:", holds
        ),
        *_listed(f"linemend sends {counted(len(moves), 'step')} to another machine:", moves),
    ]
    spoilt = {name: {broken.lot for broken in trial.outcome.broken_windows} for name, trial in trials.items()}
    for name, words in ((RULE, "A dispatch rule"), ("wait", "Waiting")):
        if saved := spoilt[name] - spoilt[OURS]:
            lines.append(f"{words} spoils {', '.join(sorted(saved))}, and linemend does not.")
    by_mip = {
        (p["incident"], p["revision"]) for p in trials[OURS].plans if p["solver"].get("found_by") == "mip"
    }
    lines.append(f"The MIP ran after the first answer, and made {counted(len(by_mip), 'later revision')}.")
    return lines


def _rows(scenario: Scenario, plans: Iterable[RecoveryPlan]) -> list[tuple[PlannedLot, ScheduledStep]]:
    """Those of steps that have yet to start, in order of start."""
    rows = [
        (row, step)
        for plan in plans
        for row in plan["assignments"]
        if not row.get("pinned")
        and (step := scenario.schedule.step(row["lot"], plan["operation"], row.get("visit", 1)))
    ]
    return sorted(rows, key=lambda pair: from_rfc3339(pair[0]["start"]))


def _listed(heading: str, lines: list[str]) -> list[str]:
    more = [f"  and {len(lines) - _MOST_SHOWN} more"] if len(lines) > _MOST_SHOWN else []
    return [heading, *lines[:_MOST_SHOWN], *more] if lines else []


def _comparison(trials: Mapping[str, Trial]) -> list[str]:
    row = "  {:<10} {:>12} {:>15} {:>12}".format
    lines = ["The whole day at every operation, simulated under each strategy:"]
    lines.append(row("strategy", "delay (min)", "windows broken", "steps moved"))
    for name, trial in trials.items():
        result = trial.outcome
        lines.append(row(name, number(result.delay_minutes()), len(result.broken_windows), result.moved_lots))
    for name, words in ((RULE, "a dispatch rule"), ("wait", "waiting")):
        lines.append(against(trials[OURS].outcome, trials[name].outcome, words))
    return lines
