"""A floor whose runs miss their times by a tenth. Its usual run takes 100 minutes, and its noise is 21."""

import pytest

from models.line import Window
from tests.agents.small_line import T0, Shift, down, line_of, minutes, move, places, schedule_of, up


def noisy(*rows, spread=10, later=(), **settings):
    """Machine N1 makes the noise: before 0, and then in any `later` runs."""
    line = line_of("A1 A2 N1", "B1", **settings)
    starts = [*range(-1200, 0, 150), *later]
    shift = Shift(
        line, schedule_of(line, *rows, *((f"N{start}", "N1", start, start + 100) for start in starts))
    )
    shift.noise = {
        start: [
            move(start, f"N{start}", "start"),
            move(start + 100 + spread * (-1) ** place, f"N{start}", "finish"),
        ]
        for place, start in enumerate(starts)
    }
    assert shift.play(*(event for start in starts if start < 0 for event in shift.noise[start])) == []
    return shift


@pytest.mark.parametrize(
    ("start", "settings", "lost", "machine", "quiet"),
    [
        (50, {}, 20, "A1", True),
        (50, {}, 100, "A2", False),
        (200, {}, 20, "A2", True),
        (200, {"notice_minutes": 480}, 100, "A1", True),
        (200, {"notice_minutes": 480}, 600, "A2", False),
    ],
)
def test_only_a_change_that_the_floor_has_read_must_save_much(start, settings, lost, machine, quiet):
    shift = noisy(("X", "A1", start, start + 100, {"also": "A2"}), **settings)
    [plan] = shift.play(down(0, "A1", start + lost))
    assert (places(plan)["X"][0], plan["quiet"]) == (machine, quiet)


@pytest.mark.parametrize(
    ("spread", "late", "moves"),
    [(0, 50, False), (0, 70, True), (2, 70, False), (2, 250, True), (10, 250, True)],
)
def test_the_master_schedule_is_left_only_for_more_drift_than_noise_explains(spread, late, moves):
    """X starts late, and Y is behind it."""
    shift = noisy(("X", "A1", 0, 400), ("Y", "A1", 400, 500, {"also": "A2", "ready": 0}), spread=spread)
    plans = shift.play(move(late, "X", "start"), move(late, "Y", "arrive"), late + 10, late + 20)
    assert [places(plan)["Y"][0] for plan in plans] == ["A2"] * moves


@pytest.mark.parametrize(("spread", "moves"), [(0, False), (2, True)])
def test_a_noisy_floor_is_replanned_once_a_small_delay_has_spread_over_many_steps(spread, moves):
    behind = [(f"Y{n}", "A1", 400 + 50 * n, 450 + 50 * n, {"also": "A2"}) for n in range(11)]
    shift = noisy(("X", "A1", 0, 400), *behind, spread=spread, horizon_minutes=1440)
    assert bool(shift.play(move(50, "X", "start"), 60, 70)) == moves


def test_a_step_whose_start_never_comes_does_not_keep_the_next_one_waiting_for_ever():
    shift = noisy(("X", "A1", 0, 100), ("Y", "A1", 100, 200, {"ready": 0}), settle_minutes=0)
    shift.state.note_inference("lost-start", "N-150", "O1")
    shift.play(move(0, "X", "arrive"), move(0, "Y", "arrive"))
    for time in range(1, 130, 20):  # each new estimate brings a revision
        plan = shift.play(down(time, "A2", 1000 + time))[0]
    assert places(plan)["Y"][1] <= 125


def test_a_later_move_goes_back_quietly_when_its_cause_is_gone():
    shift = noisy(("X", "A1", 200, 300, {"also": "A2"}), ("Z", "A2", 0, 260), ("U", "B1", 900, 1000))
    assert places(shift.play(move(0, "Z", "start"), down(0, "A1", 900))[0])["X"][0] == "A2"
    [plan] = shift.play(up(10, "A1"))
    assert (places(plan)["X"][0], plan["quiet"]) == ("A1", True)


def test_a_lot_whose_window_waits_behind_an_overdue_run_is_moved():
    rows = [("Z", "B1", 0, 100), ("X", "A1", -10, 90), ("X", "B1", 100, 200, {"also": "B2"})]
    line = line_of("A1", "B1 B2", windows=[Window("W", "O1", "O2", 120)])
    shift = Shift(line, schedule_of(line, *rows))
    shift.play(move(-10, "X", "start"), move(0, "Z", "start", "O2"), move(90, "X", "finish"))
    first = shift.play(*range(91, 210))[0]
    machine, start, _ = places(first)["X"]
    assert machine == "B2" and start < 160  # Z is still running, and the deadline is 210


def test_published_times_err_early_so_that_no_machine_waits():
    shift = noisy(
        ("X", "A1", -50, 50), ("Y", "A1", 50, 150, {"ready": 0}), ("Z", "A1", 400, 500, {"ready": 0})
    )
    [plan] = shift.play(move(0, "X", "start"), down(1, "A2", 200))
    assert [round(time) for lot in "XYZ" for time in places(plan)[lot][1:]] == [0, 79, 79, 179, 364, 464]


def test_an_incident_ends_once_noise_has_drowned_it_and_its_plans_stay_in_force():
    shift = noisy(
        ("X", "A1", 0, 100), ("Y", "A1", 100, 3000), ("Z", "A1", 3000, 3100), later=range(150, 2400, 150)
    )
    shift.play(move(0, "X", "start"), down(10, "A1", 110), up(110, "A1"))
    events = [
        move(200, "X", "finish"),
        move(200, "Y", "start"),
        *(e for start in shift.noise if start > 0 for e in shift.noise[start]),
    ]
    open_at = []
    for event in sorted(events, key=lambda event: event.time):
        shift.play(event)
        open_at += [event.time - T0] if shift.runner.status().incident else []
    assert 720 < max(open_at) < 110 + 720
    assert shift.runner.status().plans


def test_an_idle_machine_whose_up_was_lost_gets_the_chance_to_show_it():
    rows = [("X", "A1", 600, 700, {"also": "A2"})]
    lost_up, still_down = noisy(*rows), noisy(*rows)
    for shift in (lost_up, still_down):
        assert [plan["cause"] for plan in shift.play(down(0, "A1"), *range(10, 610, 10))] == ["failure"]
    assert lost_up.play(move(605, "X", "start", machine="A1")) == []
    assert lost_up.runner.status().incident is None
    [plan] = still_down.play(620)
    assert (plan["cause"], places(plan)["X"][0]) == ("overrun", "A2")


def test_a_warning_does_not_flap():
    shift = noisy(
        ("X", "A1", -100, 0),
        ("Z", "B1", 0, 100),
        ("X", "B1", 100, 200),
        windows=[Window("W", "O1", "O2", 140)],
    )
    shift.play(move(0, "X", "finish"), move(0, "Z", "start", "O2"))
    for start in range(10, 100, 10):
        shift.play(move(start, "Z", "pause", "O2"), move(start + 2, "Z", "resume", "O2"))
    shift.play(*range(100, 119), move(118, "Z", "finish", "O2"), move(119, "X", "start", "O2"))
    assert [level for _, _, level in shift.risks] == ["at-risk", "ok"]
    assert [minutes(plan["time"]) for plan in shift.outputs if plan["type"] == "recovery-plan"] == []


@pytest.mark.parametrize("history", ["lost", "late"])
def test_a_lot_overdue_at_a_silent_machine_is_warned_of_in_time_however_many_starts_were_lost(history):
    rows = [("P", "A1", 0, 100), ("Q", "A2", 0, 100), ("X", "A1", 300, 400), ("X", "B1", 410, 510)]
    rows += [("R", "B1", 100, 110), ("S", "B1", 200, 210)]
    shift = noisy(*rows, windows=[Window("W", "O1", "O2", 170)])
    shift.play(
        move(0, "P", "arrive"), move(0, "Q", "arrive"), move(100, "P", "finish"), move(100, "Q", "finish")
    )
    for lot, due in (("R", 100), ("S", 200)):
        start = due + (0 if history == "lost" else 40)
        shift.play(move(start, lot, "start", "O2", "B1"), move(start + 10, lot, "finish", "O2"))
    shift.play(move(300, "X", "start"), move(400, "X", "finish"), *range(410, 700, 10))
    assert shift.risks[0][:2] == (540, "X")
