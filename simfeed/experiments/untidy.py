"""The `untidy` experiment: days with random failures on both lines, on a tidy floor and two untidy ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from models.line import Line
from models.schedule import Schedule
from simfeed.experiments.pool import Processes
from simfeed.experiments.scores import Report, StrategyScore, summarise
from simfeed.floor import USUAL_NOISE, Bias, OperatorHabits
from simfeed.floor.failures import FailureRates, random_failures
from simfeed.floor.gateway import GatewayFaults
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.lines.paper import LineSettings, generate
from simfeed.lines.scenarios import steady_span
from simfeed.loop import OURS, RULE, ControllerFactory, Scenario, compare

DAYS = 4
_SHIFTS = 3 * DAYS
_RATES = FailureRates(long_every_minutes=20_000)
_STRATEGIES = (RULE, "wait", "move", OURS)
HEADINGS = (
    "Line, floor",
    "Hours of delay: dispatch / wait / move / linemend",
    "Saved, against dispatch / wait",
    "Lots spoilt",
    "Revisions a shift",
    "Machine changes a day",
)


@dataclass(frozen=True)
class _Untidiness:
    noise: float
    habits: OperatorHabits | None = None
    gateway: GatewayFaults | None = None
    bias: Bias | None = None


LINES: dict[str, Callable[[int], tuple[Line, Schedule]]] = {
    "paper": lambda seed: generate(LineSettings(seed)),
    "assembly": lambda seed: generate_assembly(AssemblySettings(seed)),
}
FLOORS = {
    "tidy": _Untidiness(USUAL_NOISE),
    "untidy": _Untidiness(0.1, OperatorHabits(), GatewayFaults(), Bias()),
    "silences": _Untidiness(0.1, OperatorHabits(), GatewayFaults(silent_every_minutes=480), Bias()),
}


def untidy(cases: int, seed: int, make_controller: ControllerFactory, pool: Processes) -> Report:
    """A seed gives the same line and failures on each floor."""
    settings = list(product(LINES, FLOORS))
    runs = [(*setting, number) for setting in settings for number in range(seed, seed + cases)]
    results = pool.map(partial(_run_case, make_controller), runs)
    return {
        "days": DAYS,
        "strategies": summarise(results),
        "settings": [
            {"setting": f"{line}, {floor}", "line": line, "floor": floor}
            | _figures(results[place * cases : (place + 1) * cases])
            for place, (line, floor) in enumerate(settings)
        ],
    }


def table_row(setting: Report) -> list[str]:
    summaries = setting["strategies"].values()
    return [
        setting["setting"],
        " / ".join(f"{summary['mean_delay_minutes'] / 60:,.0f}" for summary in summaries),
        f"{setting['share_removed_of_dispatch']:.0%} / {setting['share_removed']:.0%}",
        " / ".join(str(summary["lots_lost"]) for summary in summaries),
        f"{setting['revisions_a_shift']:.1f}",
        f"{setting['machine_changes_a_day']:.0f}",
    ]


def days_on(line_name: str, floor_name: str, seed: int) -> Scenario:
    line, schedule = LINES[line_name](seed)
    start, floor = steady_span(schedule)[0], FLOORS[floor_name]
    end = start + DAYS * 1440
    scenario = Scenario(
        line, schedule, random_failures(line, start, end, seed, _RATES), start, end, seed=seed
    )
    return replace(scenario, noise=floor.noise, habits=floor.habits, gateway=floor.gateway, bias=floor.bias)


def _run_case(make_controller: ControllerFactory, case: tuple[str, str, int]) -> dict[str, StrategyScore]:
    trials = compare(days_on(*case), make_controller, _STRATEGIES)
    return {name: StrategyScore.of(trial) for name, trial in trials.items()}


def _figures(cases: Sequence[dict[str, StrategyScore]]) -> Report:
    strategies = summarise(cases)
    ours, rule, waiting = strategies[OURS], strategies[RULE], strategies["wait"]
    return {
        "strategies": strategies,
        "share_removed": round(1 - ours["mean_delay_minutes"] / waiting["mean_delay_minutes"], 4),
        "share_removed_of_dispatch": round(
            1 - ours["mean_delay_minutes"] / (rule["mean_delay_minutes"] or 1), 4
        ),
        "cases_worse_than_dispatch": sum(c[OURS].delay_minutes > c[RULE].delay_minutes for c in cases),
        "cases_worse_than_waiting": sum(c[OURS].delay_minutes > c["wait"].delay_minutes for c in cases),
        "revisions_a_shift": round(ours["mean_revisions"] / _SHIFTS, 2),
        "machine_changes_a_day": round(ours["mean_machine_changes"] / DAYS, 2),
    }
