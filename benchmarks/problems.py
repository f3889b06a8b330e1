"""The problems that the engine's benchmarks run on: files with reference values, and new ones like them."""

from pathlib import Path
from random import Random

from models.recovery.problem import Conversion, Lot, Machine, Problem, Slot
from models.recovery.problem_file import load_problem

_ROOT = Path(__file__).parent.parent

BEST_KNOWN = {
    "paper": 556.0,
    "paper-restricted": 558.0,
    "generated-3-machines": 1319.0,
    "generated-8-machines": 160.5,
    "generated-11-machines": 57.0,
    "generated-15-machines": 4.5,
}
"""Minutes of delay, from CP-SAT or long annealing runs."""
GENERATED = [name for name in BEST_KNOWN if name.startswith("generated")]

_HORIZON_MINUTES = 720
_SLACK_MINUTES = 4
_GROUPS = [f"G{number + 1}" for number in range(20)]


def case(name: str) -> Problem:
    return load_operation(_ROOT / "tests" / "cases" / "problems" / f"{name}.json")


def load_operation(path: Path) -> Problem:
    problem = load_problem(path)
    if not isinstance(problem, Problem):
        raise SystemExit(f"{path} is not a one-operation problem.")
    return problem


def generate(machines: int, failures: int = 1, seed: int = 0, lots: int | None = None) -> Problem:
    """Twelve hours of a busy schedule, or as long as `lots` take, with machines down for 200 to 400 minutes.

    The figures are those of the `generated` files. Each lot is qualified on about half of the machines.
    """
    random = Random(seed)
    minutes = {(a, b): random.choice((5, 25, 30, 35, 40)) for a in _GROUPS for b in _GROUPS if a != b}
    speeds = {f"M{number + 1}": random.choice((0.9, 1.0, 1.1)) for number in range(machines)}
    down = random.sample(list(speeds), failures)
    park: list[Machine] = []
    planned: list[Lot] = []
    for index, name in enumerate(speeds):
        free, tool = float(random.randint(0, 40)), random.choice(_GROUPS)
        park.append(Machine(name, random.randint(200, 400) if name in down else free, tool))
        share = None if lots is None else len(planned) + len(range(index, lots, machines))
        while free < _HORIZON_MINUTES if share is None else len(planned) < share:
            group = tool if random.random() < 0.72 else random.choice(_GROUPS)
            idle = round(random.expovariate(1 / 30)) if random.random() < 0.3 else 0
            slot = Slot(name, free + minutes.get((tool, group), 0) + idle)
            planned.append(_lot(f"L{len(planned) + 1}", group, slot, speeds, random))
            free, tool = planned[-1].due, group
    return Problem(0.0, park, planned, [Conversion(a, b, value) for (a, b), value in minutes.items()])


def _lot(name: str, group: str, slot: Slot, speeds: dict[str, float], random: Random) -> Lot:
    work = random.uniform(30, 60)
    process = {
        machine: round(2 * work * speed) / 2
        for machine, speed in speeds.items()
        if machine == slot.machine or random.random() < 0.5
    }
    draw = random.random()
    early = 0 if draw < 0.33 else random.randint(0, 60) if draw < 0.66 else random.randint(60, 600)
    return Lot(
        id=name,
        ready=max(0.0, slot.start - early),
        due=slot.start + process[slot.machine] + _SLACK_MINUTES,
        process=process,
        group=group,
        latest_start=slot.start + random.randint(90, 420) if random.random() < 0.4 else None,
        planned=slot,
    )


def with_many_conversions(
    tightness: float, spread: float, severity: float, seed: int = 0, lots: int = 60, machines: int = 1
) -> Problem:
    """Weighted lots with no plan, each in a group of its own, like the public `wtsds` instances.

    With more `tightness` due times are sooner, and with more `spread` further apart. `severity` is the mean
    conversion as a share of the mean process time.
    """
    random = Random(seed)
    span = 100 * (1 + severity / 3) * lots / machines
    middle = (1 - tightness) * span
    park = [Machine(f"M{number + 1}", 0, "idle") for number in range(machines)]
    queue = []
    for number in range(lots):
        due = middle + spread * random.random() * (-middle if random.random() < tightness else span - middle)
        process = dict.fromkeys((machine.id for machine in park), random.randint(50, 150))
        queue.append(Lot(f"L{number}", 0, round(due), process, f"G{number}", weight=random.randint(0, 10)))
    groups = [f"G{number}" for number in range(lots)]
    conversions = [
        Conversion(before, after, random.randint(0, round(200 * severity)))
        for before in ("idle", *groups)
        for after in groups
        if before != after
    ]
    return Problem(0.0, park, queue, conversions)
