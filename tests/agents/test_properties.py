"""Seeded shifts, tidy and messy, checked against what must always hold."""

import random
from collections import defaultdict
from dataclasses import replace
from datetime import time
from functools import cache

import orjson
import pytest

import agents
from agents.line import LineAgent
from models.closures import Closure
from models.live.projection.projection import Projection
from models.live.storage import restore, take_changes
from models.recovery.plan_error import PlanError
from models.schedule import Schedule
from models.telemetry.events import LotMove, MachineState, PlannedDown
from simfeed.floor import Floor
from simfeed.floor.failures import Failure, FailureRates, random_failures
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.lines.paper import LineSettings, generate
from simfeed.loop import drive
from tests.agents.overlay import Overlay
from tests.agents.small_line import of_type, without_timing

WORK = 20_000


@cache
def small_line(seed):
    """Odd seeds have loops, shared machines, loads, splits, merges and closed periods."""
    if seed % 2 == 0:
        return generate(LineSettings(seed, machines=(3, 2, 2, 3), groups=4, lots=16, days=2.5))
    return generate_assembly(AssemblySettings(seed, lots=10, days=1.5, groups=3))


def true_history(seed, noise=0.05):
    line, schedule = small_line(seed)
    rates = FailureRates(short_every_minutes=1500, long_every_minutes=12_000)
    failures = random_failures(line, schedule.start, schedule.end, seed, rates)
    return line, schedule, Floor(line, schedule, failures, noise=noise, seed=seed).run_until(schedule.end)


def delivered(rng, events, lose=lambda event: True):
    """Events go missing, repeat and come late."""
    timed = []
    for event in events:
        if rng.random() >= 0.05 or not lose(event):
            copies = rng.choice([1] * 9 + [2])
            timed += [(event.time + rng.choice([0] * 9 + [90]) * rng.random(), event) for _ in range(copies)]
    return [event for _, event in sorted(timed, key=lambda pair: pair[0])]


def messy_shift(seed):
    """Besides, lots are held, stored, scrapped, split, reworked, unknown or run elsewhere."""
    rng = random.Random(seed)
    line, schedule, events = true_history(seed, rng.choice([0.01, 0.1]))
    odd = [_oddity(rng, line, e) for e in events if isinstance(e, LotMove) and rng.random() < 0.06]
    return (
        line,
        schedule,
        delivered(rng, [*events[rng.choice([0, 40]) :], *(e for each in odd for e in each)]),
    )


def _oddity(rng, line, event):
    def move(after, kind, lot=event.lot, machine=None, **more):
        return LotMove(line.id, event.time + after, lot, event.operation, kind, machine, **more)

    machine, later = rng.choice(line.operation(event.operation).machines), rng.uniform(2, 400)
    return rng.choice(
        [
            [move(1, "hold"), move(later, "release")],
            [move(1, "store"), move(later, "retrieve")],
            [move(1, "pause"), move(later / 10, "resume")],
            [move(1, "scrap")],
            [move(1, "abort")],
            [move(1, "split", into=(event.lot, f"part of {event.lot}"))],
            [
                move(1, "start", "GUEST" + event.lot, machine),
                move(later, "finish", "GUEST" + event.lot, machine),
            ],
            [move(1, "start", machine=machine)],
            [PlannedDown(line.id, event.time, machine, event.time + later, event.time + 2 * later)],
        ]
    )


def times_of(projection):
    tracks = projection.tracks.values()
    runs = {run.step.key: (run.machine, run.start, run.finish) for track in tracks for run in track.runs}
    waits = sorted((t.lot, wait.window.id, wait.visit, wait.deadline) for t in tracks for wait in t.waits)
    marked = (projection.drifting, projection.far_behind, projection.diverted)
    return runs, waits, [{run.step.key for run in runs} for runs in marked]


@pytest.mark.parametrize("seed", range(3))
def test_the_step_by_step_projection_equals_one_built_from_scratch(seed):
    line, schedule, events = messy_shift(seed)
    runner = agents.embedded(line, schedule, "search", work=WORK)
    live = runner._line.live
    for event in events:
        runner.feed(event)
        assert times_of(live.projection) == times_of(Projection(live.state, live.projection.until)), event
    runner.view()
    assert all(runner.lot(line.id, lot).lot == lot for lot in runner.lot_ids())


@pytest.mark.parametrize("seed", (4, 5))
def test_a_line_restored_from_its_tables_at_any_moment_gives_the_same_outputs(seed):
    line, schedule, events = messy_shift(seed)
    steady, restarted = (agents.embedded(line, schedule, "search", work=WORK) for _ in range(2))
    tables, rng, ids = defaultdict(dict), random.Random(seed), []
    for event in events:
        outputs = without_timing(steady.feed(event))
        assert without_timing(restarted.feed(event)) == outputs, event
        ids += [output["id"] for output in outputs if "id" in output]
        for table, key, entry in take_changes(restarted._line.live):
            tables[table][key] = orjson.loads(orjson.dumps(entry))
            if entry is None:
                del tables[table][key]
        if rng.random() < 0.1:
            restarted._line = LineAgent(restore(line, schedule, tables), schedule, "search")
    assert restarted._line.live.state.lots == steady._line.live.state.lots
    assert len(set(ids)) == len(ids) > 0


def believed(line, schedule, events):
    runner = agents.embedded(replace(line, retention_minutes=1e6, long_failure_minutes=1e6), schedule, "wait")
    for event in events:
        runner.feed(event)
    state = runner._line.live.state
    lots = {
        lot: (
            record.done,
            visit.started and (visit.machine, visit.started),
            set(record.holds),
            set(record.opened),
        )
        for lot, record in state.lots.items()
        if record.visits and (visit := record.visit or next(reversed(record.visits.values())))
    }
    return lots, {name for name, machine in state.machines.items() if machine.down_since is not None}


@pytest.mark.parametrize("seed", range(8))
def test_once_later_events_show_the_truth_the_state_is_that_of_a_tidy_run(seed):
    rng = random.Random(seed)
    line, schedule, history = true_history(seed)
    for event in [e for e in history if isinstance(e, LotMove) and e.move == "start" and rng.random() < 0.1]:
        history += [
            replace(event, move=kind, machine=None, time=event.time - before)
            for kind, before in (("hold", 2), ("release", 1))
        ]
    history.sort(key=lambda event: event.time)
    for events in (history[: len(history) // 2], history):
        # The truth shows in each lot's last start and finish, and in a machine's last state or later work.
        last = {(e.lot, e.move): e for e in events if isinstance(e, LotMove) and e.move != "release"}
        shown = {e.machine: e.time for e in last.values() if e.move == "start"}
        states = {e.machine: e for e in events if isinstance(e, MachineState)}
        needed = [
            *last.values(),
            *(e for e in states.values() if e.state == "down" or shown.get(e.machine, 0) < e.time + 15),
        ]
        needed += [
            e
            for e in events
            if isinstance(e, LotMove) and e.move == "release" and e.time > events[-1].time - 2
        ]
        messy = delivered(rng, events, lose=lambda event, needed=needed: event not in needed)
        assert len(set(map(id, messy))) < len(events)
        assert believed(line, schedule, messy) == believed(line, schedule, events)


def with_breaks(line, schedule):
    """The same orders, stretched by waiting round a daily break."""
    line = replace(line, closures=(*line.closures, Closure(time(12), time(12, 30), pause=True)))
    runner = agents.embedded(replace(line, horizon_minutes=1e5), schedule, "wait")
    runner.tick(schedule.start - 1)
    runs = runner._line.live.projection.runs()
    steps = [replace(run.step, start=run.start, finish=run.finish) for run in runs]
    return line, Schedule(line, steps, schedule.conversions, schedule.parents)


def closed_loop(seed, strategy="search"):
    rng = random.Random(seed)
    line, schedule = with_breaks(*small_line(seed)) if seed % 4 > 1 else small_line(seed)
    steps = rng.sample(schedule.steps[: len(schedule.steps) * 2 // 3], 4)
    starts = [
        (step.machine, max(step.start + rng.randint(-20, 20), schedule.start + 1)) for step in steps[1:]
    ]
    failures = [Failure.announced(machine, start, rng.randint(70, 400)) for machine, start in starts]
    failures[0] = replace(failures[0], estimates=())
    notice = PlannedDown(
        line.id, schedule.start, steps[0].machine, steps[0].start + 240, steps[0].start + 400
    )
    floor = Floor(line, schedule, failures, announcements=[notice])
    overlay = Overlay(line, schedule)
    runner, outputs = agents.embedded(line, schedule, strategy, work=WORK), []

    class Checked:
        def feed(self, event):
            return self.checked(runner.tick(event.time - 1e-3)) + self.checked(
                overlay.see(event) or runner.feed(event)
            )

        def tick(self, time):
            return self.checked(runner.tick(time))

        def checked(self, new):
            overlay.publish(new)
            outputs.extend(new)
            return new

    for _ in drive(floor, Checked(), schedule.end):
        pass
    return overlay, outputs


@pytest.mark.parametrize(
    ("seed", "strategy"), [*((seed, "search") for seed in range(6)), (1, "move"), (3, "wait")]
)
def test_every_revision_leaves_a_schedule_that_the_whole_line_can_run(seed, strategy):
    overlay, outputs = closed_loop(seed, strategy)
    assert overlay.revisions >= 3
    for plan in of_type("recovery-plan", outputs):
        assert plan["total_delay_minutes"] == pytest.approx(
            sum(row["delay_minutes"] for row in plan["assignments"]), abs=0.05
        )


def test_the_overlay_check_sees_a_plan_that_is_missing():
    line, schedule = small_line(0)
    step = schedule.routes["L1"][0]
    outputs = agents.embedded(line, schedule, "wait").feed(
        MachineState(line.id, schedule.start - 1, step.machine, "down", step.start + 3000)
    )
    first = of_type("recovery-plan", outputs)[0]
    Overlay(line, schedule).publish(outputs)
    with pytest.raises(PlanError):
        Overlay(line, schedule).publish([{**first, "operations": [first["operation"]]}])
