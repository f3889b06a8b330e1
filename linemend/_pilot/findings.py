"""A back-test's findings in words, for the terminal and the report, and as JSON."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from linemend._drawing.wording import PlantTime, counted, duration, listed, number
from models.line import Line
from models.live.views import INFERENCES
from models.messages import FORMAT_VERSION
from models.telemetry.events import Rejected
from models.times import rfc3339
from simfeed.backtest.costs import FailureCost
from simfeed.backtest.recorded import Recorded
from simfeed.backtest.study import AS_RUN, CHECK_SHARE, LEAST_STEPS, Backtest, meets
from simfeed.loop import OURS, RULE
from simfeed.outcomes import Outcome

_LEAST_SHARE = 0.02
"""A smaller difference is called none."""


class MachineCost(NamedTuple):
    machine: str
    stops: int
    down_minutes: float
    cost_minutes: float
    windows: int


def machine_costs(costs: Iterable[FailureCost]) -> list[MachineCost]:
    """The costliest first."""
    totals: dict[str, MachineCost] = {}
    for cost in costs:
        name = cost.failure.machine
        _, stops, down, minutes, windows = totals.get(name, MachineCost(name, 0, 0.0, 0.0, 0))
        down, minutes = round(down + cost.failure.minutes, 2), round(minutes + cost.minutes, 2)
        totals[name] = MachineCost(name, stops + 1, down, minutes, windows + cost.windows)
    return sorted(totals.values(), key=lambda total: (-total.cost_minutes, total.machine))


def why_too_thin(recorded: Recorded) -> str:
    seen, due = recorded.coverage
    if not recorded.has_whole_run:
        return "the recording shows no lot finishing a scheduled step"
    return f"the recording shows only {seen:,} of the {counted(due, 'step')} that were due in its time"


def why_no_saving(test: Backtest) -> str | None:
    recorded = test.recorded
    if not test.has_recorded_luck:
        return f"No saving is claimed: {why_too_thin(recorded)}, so it is too thin to run again."
    if not test.gives_back_the_recording:
        real, rerun = recorded.outcome, test.outcomes[AS_RUN]
        return (
            f"No saving is claimed: the simulation does not give back the recording. With the floor's own "
            f"choices it has {_summary(rerun)}, where the recording has {_summary(real)}; by steps they "
            f"differ by {number(test.error_minutes)} min, and {CHECK_SHARE:.0%} is allowed. Often line.toml "
            f"lacks a capacity or places, or has a closed period in which the floor worked."
        )
    if test.saving is None:
        return (
            f"No saving is claimed: the recording has {counted(recorded.coverage[0], 'step')}, and is too "
            f"thin to judge a floor by. That takes {LEAST_STEPS} at the least."
        )
    return None


def verdict(test: Backtest) -> str | None:
    """What following linemend would have changed, against what the floor really did."""
    if (saving := test.saving) is None:
        return None
    theirs, ours = test.outcomes[AS_RUN], test.outcomes[OURS]
    before = max(theirs.delay_minutes(), 1.0)
    share, least, most = (minutes / before for minutes in saving)
    if abs(share) < _LEAST_SHARE or abs(saving.minutes) < 1:
        text = "would not have changed the delay"
    elif least > 0:
        text = f"would have cut the delay by about {share:.0%}{_between(least, most)}"
    elif most < 0:
        text = f"would have added about {number(-saving.minutes)} min to the delay"
    else:
        text = f"would have made no clear difference to the delay (from {-most:+.0%} to {-least:+.0%})"
    broke, breaks = len(theirs.broken_windows), len(ours.broken_windows)
    windows = f", and broken {_windows(breaks)} instead of {broke or 'none'}" if broke != breaks else ""
    return f"Following linemend {text}{windows}."


def against(ours: Outcome, other: Outcome, name: str) -> str:
    """Both are simulated, with the same luck."""
    delay, theirs = ours.delay_minutes(), other.delay_minutes()
    if abs(delay - theirs) < max(_LEAST_SHARE * theirs, 1):
        text = "the same delay"
    elif delay < theirs:
        text = f"{1 - delay / theirs:.0%} less delay"
    else:
        text = f"{number(delay - theirs)} min more delay"
    broke, breaks = len(other.broken_windows), len(ours.broken_windows)
    windows = f", and breaks {_windows(breaks)} against {broke or 'none'}" if broke or breaks else ""
    return f"Against {name}, linemend has {text}{windows}."


def against_the_rule(test: Backtest) -> str:
    return against(test.outcomes[OURS], test.outcomes[RULE], "a dispatch rule")


def unused(test: Backtest, rejected: Sequence[Rejected] = ()) -> list[str]:
    """What the back-test could not use, or had to assume."""
    recorded, history = test.recorded, test.recorded.history
    notes = []
    if rejected:
        first = f"{rejected[0].source}: {rejected[0].reason}"
        notes.append(f"{counted(len(rejected), 'record')} could not be read. The first is {first}.")
    notes += unmet_failures(recorded)
    seen, due = recorded.coverage
    if test.has_recorded_luck and seen < due:
        notes.append(f"{due - seen:,} of {counted(due, 'step')} went unreported.")
    notes += [f"Inferred {counted(n, 'time')}: {INFERENCES[kind]}." for kind, n in history.inferences.items()]
    if strangers := sorted({run.lot for run in history.runs if run.step is None}):
        notes.append(
            f"Runs of {listed(strangers)} are not in the schedule. They take up their machines, "
            f"and their own delay is not counted."
        )
    if test.stuck_lots:
        notes.append(
            f"No reason shows why {listed(test.stuck_lots)} stopped moving. No strategy may run them."
        )
    if test.unattended_minutes >= 1:
        notes.append(
            f"Machines stood idle for {duration(test.unattended_minutes)} in all with a lot waiting, for no "
            f"reason that shows. No strategy may start them at those times."
        )
    return notes


def unmet_failures(recorded: Recorded) -> list[str]:
    long = [stop for stop in recorded.failures if stop.minutes >= recorded.line.long_failure_minutes]
    if not (unmet := [stop for stop in long if not meets(stop, recorded)]):
        return []
    minutes, whole = (number(sum(stop.minutes for stop in stops)) for stops in (unmet, long))
    side = "after the schedule's end" if unmet[0].start > recorded.schedule.start else "outside its dates"
    return [
        f"{len(unmet)} of {counted(len(long), 'long failure')}, {minutes} of {whole} minutes of downtime, "
        f"{'lies' if len(unmet) == 1 else 'lie'} {side}, and met no work. Give `backtest` the later "
        f"schedules with --schedule."
    ]


def outcome_json(line: Line, outcome: Outcome, plans: int = 0) -> dict[str, Any]:
    return {
        "total_delay_minutes": round(outcome.delay_minutes(), 2),
        "delay_by_operation": {name: round(outcome.delay_minutes(name), 2) for name in line.position},
        "violations": [broken.to_json() for broken in outcome.broken_windows],
        "moved_lots": outcome.moved_lots,
        "plans": plans,
        "late_orders": [
            {"order": order, "ship_date": rfc3339(date), "late_minutes": round(minutes, 2)}
            for order, date, minutes in outcome.missed
        ],
    }


def document(test: Backtest, rejected: Sequence[Rejected]) -> dict[str, Any]:
    line, real, saving = test.recorded.line, test.recorded.outcome, test.saving
    return {
        "type": "backtest",
        "version": FORMAT_VERSION,
        "line": line.id,
        "from": rfc3339(real.start),
        "until": rfc3339(real.end),
        "check": {"passed": test.gives_back_the_recording, "error_minutes": round(test.error_minutes, 2)},
        "warning": why_no_saving(test),
        "saving": saving
        and {
            "minutes": round(saving.minutes, 2),
            "least_minutes": round(saving.least, 2),
            "most_minutes": round(saving.most, 2),
        },
        "recorded": outcome_json(line, real),
        "strategies": {name: outcome_json(line, t.outcome, len(t.plans)) for name, t in test.trials.items()},
        "failures": [
            {
                "machine": cost.failure.machine,
                "time": rfc3339(cost.failure.start),
                "minutes": round(cost.failure.minutes, 2),
                "cost_minutes": cost.minutes,
                "windows": cost.windows,
            }
            for cost in test.costs
        ],
        "machines": [total._asdict() for total in machine_costs(test.costs)],
        "process_times": [row.to_json() for row in test.process_times if row.wrong],
        "other_process_times": [row.to_json() for row in test.process_times if not row.wrong],
        "unused": unused(test, rejected),
        "dead_letters": len(rejected),
    }


def failure_rows(test: Backtest, most: int) -> Iterator[list[str]]:
    local = PlantTime(test.recorded.line.timezone)
    for cost in [cost for cost in test.costs if cost.minutes >= 1 or cost.windows][:most]:
        failure = cost.failure
        figures = duration(failure.minutes), number(cost.minutes), str(cost.windows)
        yield [failure.machine, local.time(failure.start), *figures]


def _between(least: float, most: float) -> str:
    low, high = f"{least:.0%}", f"{min(most, 1):.0%}"
    return "" if low == high else f" (from {low} to {high})"


def _windows(count: int) -> str:
    return counted(count, "window") if count else "no window"


def _summary(outcome: Outcome) -> str:
    return (
        f"{number(outcome.delay_minutes())} min of delay and {_windows(len(outcome.broken_windows))} broken"
    )
