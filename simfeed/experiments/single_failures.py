"""The `delay`, `windows` and `assembly` experiments: one long failure a case, and no other disturbance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from random import Random

from models.line import Line
from models.messages import Output
from models.schedule import Schedule
from models.telemetry.events import Event
from models.times import rfc3339
from simfeed.experiments.pool import Processes
from simfeed.experiments.proof import Doom, doomed_lots
from simfeed.experiments.scores import Report, StrategyScore, summarise
from simfeed.floor.failures import Failure
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.lines.assembly.process import DIE_ATTACH, DIE_CURE, MOULDING, PLASMA, WIRE_BOND
from simfeed.lines.paper import LineSettings, generate
from simfeed.lines.scenarios import steady_span
from simfeed.loop import OURS, RULE, Controller, ControllerFactory, Scenario, Trial, compare, simulate

DELAY_OPERATIONS = ("O1", "O2")
DELAY_MINUTES = (200, 400)
WINDOW_OPERATION = "O2"
WINDOW_MINUTES = (100, 200, 300, 400, 500, 600)
ASSEMBLY_OPERATIONS = {
    "die bonder": DIE_ATTACH.operation,
    "oven": DIE_CURE.operation,
    "plasma tool": PLASMA.operation,
    "wire bonder": WIRE_BOND.operation,
    "mould": MOULDING.operation,
}
"""The machines that open or close a window, each by an operation that they serve."""
ASSEMBLY_MINUTES = (120, 600)


@dataclass(frozen=True)
class _Result:
    scores: dict[str, StrategyScore]
    loss: Report | None


def delay(cases: int, seed: int, make_controller: ControllerFactory, pool: Processes) -> Report:
    """Failures of 200 to 400 minutes strike a working machine at O1, and at O2."""
    settings = {operation: delay_failures(seed, operation, cases) for operation in DELAY_OPERATIONS}
    return _with_each_delay(*_run(settings, partial(_paper_case, seed, make_controller), pool))


def windows(cases: int, seed: int, make_controller: ControllerFactory, pool: Processes) -> Report:
    """Failures of 100 to 600 minutes strike any O2 machine at any time."""
    settings = {f"{minutes} min": window_failures(seed, minutes, cases) for minutes in WINDOW_MINUTES}
    return _run(settings, partial(_paper_case, seed, make_controller), pool)[0]


def assembly(cases: int, seed: int, make_controller: ControllerFactory, pool: Processes) -> Report:
    """Failures of 2 to 10 hours strike each kind of machine on the assembly line, at any time."""
    settings = {kind: assembly_failures(seed, kind, cases) for kind in ASSEMBLY_OPERATIONS}
    return _with_each_delay(*_run(settings, partial(_assembly_case, seed, make_controller), pool))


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


def assembly_failures(seed: int, kind: str, cases: int) -> list[Failure]:
    line, schedule = assembly_of(seed)
    first, last = steady_span(schedule)
    machines = line.operation(ASSEMBLY_OPERATIONS[kind]).machines
    random = Random(f"{seed}/assembly/{kind}")
    return [
        Failure.announced(
            random.choice(machines), round(random.uniform(first, last)), random.randint(*ASSEMBLY_MINUTES)
        )
        for _ in range(cases)
    ]


@lru_cache(maxsize=1)
def assembly_of(seed: int) -> tuple[Line, Schedule]:
    return generate_assembly(AssemblySettings(seed))


@lru_cache(maxsize=1)
def line_of(seed: int) -> tuple[Line, Schedule]:
    """Each process generates the line once, and is then sent only failures."""
    return generate(LineSettings(seed=seed))


def _run(
    settings: dict[str, list[Failure]], run_case: Callable[[Failure], _Result], pool: Processes
) -> tuple[Report, list[list[_Result]]]:
    failures = [failure for chosen in settings.values() for failure in chosen]
    results = pool.map(run_case, failures)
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


def _with_each_delay(report: Report, results: list[list[_Result]]) -> Report:
    for setting, found in zip(report["settings"], results, strict=True):
        for name, summary in setting["strategies"].items():
            summary["delays_minutes"] = [round(result.scores[name].delay_minutes, 2) for result in found]
    return report


def _paper_case(seed: int, make_controller: ControllerFactory, failure: Failure) -> _Result:
    line, schedule = line_of(seed)
    (operation,) = line.operations_of[failure.machine]
    scenario = Scenario(line, schedule, [failure], failure.start)
    return _result(scenario, compare(scenario, make_controller), operation)


def _assembly_case(seed: int, make_controller: ControllerFactory, failure: Failure) -> _Result:
    line, schedule = assembly_of(seed)
    scenario = Scenario(line, schedule, [failure], failure.start)
    trials = {
        RULE: simulate(scenario, dispatching=True),
        "wait": simulate(scenario),
        "move": simulate(scenario, _UntilRepaired(make_controller(line, schedule, "move"), failure.end)),
    }
    return _result(scenario, trials | compare(scenario, make_controller, [OURS]), None)


@dataclass(frozen=True)
class _UntilRepaired:
    """A simple rule has no more to say after the repair, and following its delay for days would be slow."""

    rule: Controller
    repaired: float

    def feed(self, event: Event) -> list[Output]:
        return self.rule.feed(event) if event.time <= self.repaired else []

    def tick(self, time: float) -> list[Output]:
        return self.rule.tick(time) if time <= self.repaired else []


def _result(scenario: Scenario, trials: dict[str, Trial], operation: str | None) -> _Result:
    scores = {name: StrategyScore.of(trial, operation) for name, trial in trials.items()}
    if not scores[OURS].broken:
        return _Result(scores, None)
    (failure,) = scenario.failures
    doom = doomed_lots(scenario.line, scenario.schedule, failure)
    return _Result(scores, describe_loss(failure, scores, doom))


def describe_loss(failure: Failure, scores: dict[str, StrategyScore], doom: Doom | None) -> Report:
    """Say whether any plan could have lost fewer lots than ours."""
    lost, best = scores[OURS].lots_lost, min(scores, key=lambda name: scores[name].lots_lost)
    if (fewest := scores[best].lots_lost) < lost:
        verdict, why = "avoidable", f"{best} lost only {fewest}" if fewest else f"{best} broke no window"
    elif doom is None:
        verdict, why = "unknown", "no proof was found either way"
    elif doom.lost < lost:
        verdict, why = "unknown", f"only {doom.lost} of the {lost} losses could be proven"
    else:
        lots, most = ", ".join(doom.lots), len(doom.lots) - doom.lost
        share = f"more than {most}" if most else "any"
        verdict, why = "unavoidable", f"no assignment and order starts {share} of {lots} in time"
    return {
        "machine": failure.machine,
        "time": rfc3339(failure.start),
        "minutes": round(failure.minutes, 2),
        "violations": [broken.to_json() for broken in scores[OURS].broken],
        "verdict": verdict,
        "why": why,
    }
