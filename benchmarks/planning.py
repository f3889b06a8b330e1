"""`plan` from routes and lots, against the simulator's dispatch rule on the same lots.

python -m benchmarks.planning [--seeds N] [--large] [--quick]

The lots are those of a generated line, all ready at the start. Each must ship when the generator's own
schedule finishes it, with that time shortened by `TIGHTNESS`, so that not every date can be met.
"""

import argparse
import resource
import time
from collections.abc import Callable

from benchmarks.experiments import print_table
from linemend._planning import next_schedule
from models.line import Line
from models.live.state import LineState
from models.master.orders import add_lots
from models.master.routes import NewLot, group_route
from models.recovery.options import SolveOptions
from models.schedule import Schedule
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.lines.paper import LineSettings, generate
from simfeed.loop import Scenario, simulate

TIGHTNESS = 0.85
LINES: dict[str, Callable[[int, float], tuple[Line, Schedule]]] = {
    "paper": lambda seed, size: generate(LineSettings(seed, lots=round(528 * size), days=21 * size)),
    "assembly": lambda seed, size: generate_assembly(
        AssemblySettings(seed, lots=round(300 * size), days=14 * size)
    ),
}


def orders_of(line: Line, master: Schedule) -> tuple[Schedule, list[NewLot]]:
    """Routes with no schedule, and a lot for each that the generator released."""
    routes = {group: group_route(master, group) for group in {step.group for step in master.steps}}
    lots = []
    for lot, route in master.routes.items():
        last = lot
        while last in master.children:
            last = master.children[last][0]
        if lot not in master.parents:
            date = master.start + round(TIGHTNESS * (master.routes[last][-1].finish - master.start))
            lots.append(NewLot(lot, route[0].group, ship_date=date))
    return Schedule(line, (), master.conversions, None, routes), lots


def by_the_rule(line: Line, routes: Schedule, lots: list[NewLot], now: float) -> tuple[float, int, int]:
    state = LineState(line, routes)
    state.head.clock = now
    add_lots(state, lots)
    outcome = simulate(Scenario(line, state.schedule, [], now), dispatching=True).outcome
    return sum(one.minutes for one in outcome.missed) / 60, len(outcome.missed), len(outcome.broken_windows)


def measure(name: str, seed: int, size: float, with_rule: bool) -> list[str]:
    line, master = LINES[name](seed, size)
    routes, lots = orders_of(line, master)
    wall, processor = time.perf_counter(), time.process_time()
    summary = next_schedule(line, routes, [], lots, master.start, SolveOptions(seed)).summary
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    late = [order["late_minutes"] for order in summary["late_orders"] if order["late_minutes"]]
    ours = sum(late) / 60, len(late), len(summary["violations"])
    rule = by_the_rule(line, routes, lots, master.start) if with_rule else None
    row = [name, str(seed), f"{len(lots):,}", f"{wall:.0f}", f"{processor:.0f}", f"{megabytes:,.0f}"]
    return row + ["{:,.0f} / {} / {}".format(*one) if one else "" for one in (ours, rule)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--lines", nargs="+", choices=LINES, default=list(LINES))
    parser.add_argument(
        "--large", action="store_true", help="Also ten times the lots, over ten times the days."
    )
    parser.add_argument("--quick", action="store_true")
    asked = parser.parse_args()
    measure("assembly", 0, 0.02, with_rule=False)  # loads the kernels
    seeds, size = ([1], 0.15) if asked.quick else (range(1, asked.seeds + 1), 1.0)
    rows = [measure(name, seed, size, with_rule=True) for name in asked.lines for seed in seeds]
    rows += [measure(name, 1, 10 * size, with_rule=False) for name in asked.lines if asked.large]
    print("Hours past ship dates / late lots / broken windows. Memory is the peak so far.")
    print_table(["Line", "Seed", "Lots", "Wall s", "Processor s", "MB", "plan", "Dispatch rule"], rows)


if __name__ == "__main__":
    main()
