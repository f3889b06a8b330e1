"""The demo's shift, told on the terminal."""

from collections.abc import Mapping

from linemend._drawing.wording import PlantTime, closeness, counted, duration, number
from models.times import from_rfc3339
from simfeed.loop import Scenario, Trial

_MOVES_SHOWN = 6


def opening(scenario: Scenario) -> str:
    line, failure = scenario.line, scenario.failures[-1]
    return (
        f"A simulated packaging line: {len(line.operations)} operations, {len(line.operation_of)} machines, "
        f"{len(scenario.schedule.routes)} lots.\n"
        f"{PlantTime(line.timezone).time(failure.start)} {line.timezone}: "
        f"{failure.machine} fails at {line.operation_of[failure.machine]}, for {duration(failure.minutes)}.\n"
    )


def outcome(scenario: Scenario, trials: Mapping[str, Trial]) -> str:
    return "\n".join([*_first_plan(scenario, trials["linemend"]), "", *_comparison(trials)])


def _first_plan(scenario: Scenario, trial: Trial) -> list[str]:
    plan = next(plan for plan in trial.plans if plan["down"])
    local = PlantTime(scenario.line.timezone, today=from_rfc3339(plan["time"]))
    lines = [f"linemend plans {plan['operation']} again, and moves {counted(plan['moved_lots'], 'lot')}:"]
    moves = []
    for row in sorted(plan["assignments"], key=lambda row: from_rfc3339(row["start"])):
        step = scenario.schedule.step(row["lot"], plan["operation"])
        if step is not None and step.machine != row["machine"]:
            start = local.time(from_rfc3339(row["start"]))
            moves.append(
                f"  {start}  {row['lot']:<5} {step.machine} -> {row['machine']}  {row.get('reason', '')}"
            )
    lines += moves[:_MOVES_SHOWN]
    if len(moves) > _MOVES_SHOWN:
        lines.append(f"  and {len(moves) - _MOVES_SHOWN} more")
    delay, waiting = number(plan["total_delay_minutes"]), number(plan["wait_delay_minutes"])
    return [
        *lines,
        f"Delay at {plan['operation']}: {delay} min, against {waiting} for waiting ({closeness(plan)}).",
    ]


def _comparison(trials: Mapping[str, Trial]) -> list[str]:
    row = "  {:<10} {:>12} {:>15} {:>11}".format
    lines = ["The whole day at every operation, simulated under each strategy:"]
    lines.append(row("strategy", "delay (min)", "windows broken", "lots moved"))
    for name, trial in trials.items():
        result = trial.outcome
        lines.append(row(name, number(result.delay_minutes()), len(result.broken_windows), result.moved_lots))
    return lines
