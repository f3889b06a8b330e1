"""A floor of two operations whose habits are known. O1 has a machine to spare, and O2 is the bottleneck."""

import random

from models.line import Window
from tests.agents.small_line import line_of, move, schedule_of

LOTS = 60


def in_order(waiting, time):
    return min(waiting)


def as_they_come(waiting, time):
    return min(waiting, key=waiting.get)


def urgent_first(waiting, time):
    urgent = [lot for lot, opened in waiting.items() if 0 <= opened + 150 - time < 90]
    return min(urgent, key=waiting.get) if urgent else min(waiting)


def floor(pick=in_order, free=False, patience=0, seed=0, **settings):
    """The line, its schedule and the floor's events. Lots leave O1 late, and often out of order."""
    rng = random.Random(seed)
    line = line_of("A", "B1 B2", windows=[Window("W", "O1", "O2", 150)], places={"A": 9}, **settings)
    lots = [f"L{number:02}" for number in range(LOTS)]
    rows, events, arrives, listed, due = [], [], {}, {}, {}
    for number, lot in enumerate(lots):
        start, listed[lot] = 20 * number, ("B1", "B2")[number % 2]
        due[lot] = start + 30
        rows += [
            (lot, "A", start, start + 10),
            (lot, listed[lot], due[lot], due[lot] + 40, {"also": "B1 B2"}),
        ]
        start += rng.choice((0, 0, 0, 50, 110, 230))
        arrives[lot] = start + 10
        events += [move(start, lot, "start", "O1", "A"), move(start + 10, lot, "finish", "O1", "A")]
    busy = {"B1": 0, "B2": 0}
    for time in range(30 * LOTS):
        for machine in [name for name, until in busy.items() if until <= time]:
            own = [lot for lot in lots if free or listed[lot] == machine]
            waiting = {lot: arrives[lot] for lot in own if arrives[lot] <= time}
            if not waiting:
                continue
            lot = pick(waiting, time)
            coming = (other for other in own if other < lot and other not in waiting)
            if patience and any(min(time - due[other], arrives[other] - time) < patience for other in coming):
                continue
            lots.remove(lot)
            busy[machine] = time + round(rng.gauss(41, 4))
            events += [
                move(time, lot, "start", "O2", machine),
                move(busy[machine], lot, "finish", "O2", machine),
            ]
    return line, schedule_of(line, *rows), sorted(events, key=lambda event: event.time)
