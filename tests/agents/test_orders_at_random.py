"""Commands, floor moves and new schedules in any order. The tables must always give back the same line."""

from random import Random

import orjson
import pytest

import agents
from models.line import Window
from models.live.live_line import LiveLine
from models.live.storage import restore, take_changes
from models.master.making import make_schedule
from models.publication import to_parts
from models.recovery.options import SolveOptions
from models.schedule import Schedule
from models.telemetry.events import LineCommand
from tests.agents.small_line import T0, line_of, move, schedule_of

LINE = line_of("A1 A2", "B1", windows=[Window("W", "O1", "O2", 200)], retention_minutes=300)
ROUTE = [("A1", {"also": "A2"}), ("B1", {}), ("A2", {"also": "A1"})]
ROWS = [
    (lot, machine, 40 * (turn + place), 40 * (turn + place) + 30, more)
    for turn, lot in enumerate("PQRS")
    for place, (machine, more) in enumerate(ROUTE)
]
MASTER = schedule_of(
    LINE, *ROWS, ("K", "B1", 300, 320), ("L", "B1", 320, 340), parents={"K": ["S"], "L": ["S"]}
)


def next_inputs(random, live, now):
    state, draw = live.state, random.random()
    lot = random.choice([*state.schedule.routes, *state.lots, "M", "N"])
    if draw < 0.5 and (runs := [run for run in live.projection.runs() if not run.upstream]):
        run = min(runs, key=lambda run: (run.start if run.visit is None else run.finish, run.track.lot))
        return [move(now, run.track.lot, "finish" if run.visit else "start", run.step.operation, run.machine)]
    if draw < 0.75:
        kind = random.choice(["add", "add", "ship", "cancel", "hold", "release", "clear"])
        return [LineCommand("small", T0 + now, "Mei", kind, lot, group="G", ship_date=T0 + now + 100)]
    if draw < 0.8:
        return [move(now, lot, "split", None, into=random.choice([(lot, f"{lot}x"), (f"{lot}x", f"{lot}y")]))]
    if draw < 0.85:
        return [move(now, lot, random.choice(["arrive", "scrap"]), group="G")]
    if draw < 0.93:
        steps = [step for step in MASTER.steps if step.finish > T0 + now - 100 and step.lot != lot]
        return to_parts(LINE, Schedule(LINE, steps or MASTER.steps), T0 + now)
    return []


def remaining(live):
    tracks = live.projection.tracks.values()
    runs = (run for track in tracks if not live.state.unmade_since(track.lot) for run in track.runs)
    return {run.step.key: (run.machine, round(run.finish, 3)) for run in runs if run.master}


@pytest.mark.parametrize("seed", [1, 8, 34, 37])
def test_a_restart_changes_nothing_and_a_planned_schedule_keeps_every_step(seed):
    random, runner, entries = Random(seed), agents.embedded(LINE, MASTER, work=500), {}
    runner.tick(T0)
    for now in range(0, 900, 15):
        runner.tick(T0 + now)
        live = runner._line.live
        before, inputs = remaining(live), next_inputs(random, live, now)
        for event in inputs:
            runner.feed(event)
        if not inputs and any(run.master for run in live.projection.runs()):
            planned = make_schedule(live.state, {}, SolveOptions(work=0)).schedule
            assert {step.key for step in planned.steps} == before.keys()
            for part in to_parts(LINE, planned, T0 + now):
                runner.feed(part)
            assert remaining(live).keys() == before.keys()
        for table, key, entry in take_changes(live):
            entries.setdefault(table, {})[key] = orjson.loads(orjson.dumps(entry))
        kept = {table: {key: one for key, one in found.items() if one} for table, found in entries.items()}
        again = LiveLine(restore(LINE, MASTER, kept))
        assert again.state.schedule.routes == live.state.schedule.routes
        assert remaining(again) == remaining(live), (now, inputs)
