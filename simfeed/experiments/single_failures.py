"""The `delay` and `windows` experiments: one long failure a case, on a line that is otherwise undisturbed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from random import Random

from models.line import Line
from models.schedule import Schedule
from models.times import rfc3339
from simfeed.experiments.pool import Pool
from simfeed.experiments.proof import doomed_lots
from simfeed.experiments.scores import Report, Score, summarise
from simfeed.failures import Failure
from simfeed.generator import LineSettings, generate
from simfeed.loop import OURS, ControllerFactory, Scenario, compare
from simfeed.scenarios import steady_span

DELAY_OPERATIONS = ("O1", "O2")
DELAY_MINUTES = (200, 400)
WINDOW_OPERATION = "O2"
WINDOW_MINUTES = (100, 200, 300, 400, 500, 600)


@dataclass(frozen=True)
class _Result:
    scores: dict[str, Score]
    loss: Report | None


def delay(cases: int, seed: int, make_controller: ControllerFactory, pool: Pool) -> Report:
    """Failures of 200 to 400 minutes strike a working machine at O1, and at O2."""
    settings = {operation: delay_failures(seed, operation, cases) for operation in DELAY_OPERATIONS}
    report, results = _run(settings, seed, make_controller, pool)
    for setting, found in zip(report["settings"], results, strict=True):
        for name, summary in setting["strategies"].items():
            summary["delays_minutes"] = [round(result.scores[name].delay_minutes, 2) for result in found]
    return report


def windows(cases: int, seed: int, make_controller: ControllerFactory, pool: Pool) -> Report:
    """Failures of 100 to 600 minutes strike any O2 machine at any time."""
    settings = {f"{minutes} min": window_failures(seed, minutes, cases) for minutes in WINDOW_MINUTES}
    return _run(settings, seed, make_controller, pool)[0]


def delay_failures(seed: int, operation: str, cases: int) -> list[Failure]:
    _, schedule = line_of(seed)
    first, last = steady_span(schedule)
    steps = [step for step in schedule.steps if step.operation == operation and first <= step.start <= last]
    random = Random(f"{seed}/delay/{operation}")
    failures = []
    for _ in range(cases):
        step = random.choice(steps)
        start = step.start + random.randrange(int(step.process[step.machine]))
        failures.append(Failure.announced(step.machine, start, random.randint(*DELAY_MINUTES)))
    return failures


def window_failures(seed: int, minutes: int, cases: int) -> list[Failure]:
    line, schedule = line_of(seed)
    first, last = steady_span(schedule)
    machines = line.operation(WINDOW_OPERATION).machines
    random = Random(f"{seed}/windows/{minutes}")
    return [
        Failure.announced(random.choice(machines), round(random.uniform(first, last)), minutes)
        for _ in range(cases)
    ]


@lru_cache(maxsize=1)
def line_of(seed: int) -> tuple[Line, Schedule]:
    """Each process generates the line once, and is then sent only failures."""
    return generate(LineSettings(seed=seed))


def _run(
    settings: dict[str, list[Failure]], seed: int, make_controller: ControllerFactory, pool: Pool
) -> tuple[Report, list[list[_Result]]]:
    failures = [failure for chosen in settings.values() for failure in chosen]
    results = pool.map(partial(_run_case, seed, make_controller), failures)
    cases = len(failures) // len(settings)
    grouped = [results[first : first + cases] for first in range(0, len(results), cases)]
    report = {
        "strategies": _summarise(results),
        "settings": [
            {"setting": name, "strategies": _summarise(found)}
            for name, found in zip(settings, grouped, strict=True)
        ],
        "lost_cases": [result.loss for result in results if result.loss is not None],
    }
    return report, grouped


def _summarise(results: Sequence[_Result]) -> Report:
    return summarise([result.scores for result in results])


def _run_case(seed: int, make_controller: ControllerFactory, failure: Failure) -> _Result:
    line, schedule = line_of(seed)
    trials = compare(Scenario(line, schedule, [failure], failure.start), make_controller)
    operation = line.operation_of[failure.machine]
    scores = {name: Score.of(trial.outcome, operation) for name, trial in trials.items()}
    if not scores[OURS].broken:
        return _Result(scores, None)
    return _Result(scores, describe_loss(failure, scores, doomed_lots(line, schedule, failure)))


def describe_loss(failure: Failure, scores: dict[str, Score], doomed: list[str] | None) -> Report:
    """Say whether any plan could have saved a case that we lost."""
    savers = [name for name, score in scores.items() if not score.broken]
    if savers:
        verdict, why = "avoidable", f"{savers[0]} broke no window"
    elif doomed:
        verdict, why = "unavoidable", f"no assignment and order starts all of {', '.join(doomed)} in time"
    else:
        verdict, why = "unknown", "no proof was found either way"
    return {
        "machine": failure.machine,
        "time": rfc3339(failure.start),
        "minutes": round(failure.minutes, 2),
        "violations": [broken.to_json() for broken in scores[OURS].broken],
        "verdict": verdict,
        "why": why,
    }
