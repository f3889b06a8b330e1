import random
from types import SimpleNamespace

import pytest

from models.durations import Durations, expected_end
from models.live.evidence.learning import weigh
from models.live.storage import restore, take_changes
from models.paces import OperationPaces
from tests.agents.small_line import Shift, line_of, move, schedule_of


def learned(seed, pace, freak=None):
    """Forty runs of 100 standard minutes on each of three machines, which vary by 5%."""
    rng, line = random.Random(seed), line_of("A1 A2 A3", long_failure_minutes=1e6, retention_minutes=1e6)
    rows = [
        (f"{machine}-{turn}", machine, turn * 2000, turn * 2000 + 100, {"group": "GH"[turn % 2]})
        for turn in range(40)
        for machine in line.machines
    ]
    schedule, events = schedule_of(line, *rows), []
    for lot, machine, start, _, extra in rows:
        minutes = 1500 if lot == freak else 100 * pace(machine, extra["group"]) * rng.gauss(1, 0.05)
        events += [move(start, lot, "start"), move(start + minutes, lot, "finish")]
    shift = Shift(line, schedule)
    shift.play(*sorted(events, key=lambda event: event.time))
    return shift


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("freak", [None, "A2-37"])
def test_learned_times_approach_the_true_ones_and_one_absurd_run_does_not_poison_them(seed, freak):
    def pace(machine, group):
        return (1.25 if machine == "A1" else 1) * (1.15 if group == "H" else 1)

    durations = learned(seed, pace, freak).state.head.durations
    for machine in ("A1", "A2", "A3"):
        for group in "GH":
            assert durations.pace("O1", machine, group) == pytest.approx(pace(machine, group), rel=0.05)


def test_a_floor_that_is_slow_throughout_is_learned_with_its_spread_and_a_restart_keeps_that():
    shift = learned(0, lambda machine, group: 1.25)
    state, tables = shift.state, {}
    assert state.head.durations.pace("O1", "A2", "G") == pytest.approx(1.25, rel=0.03)
    assert state.head.durations.spread("O1", 100) == pytest.approx(5, abs=1.5)
    for table, key, entry in take_changes(shift.runner._line.live):
        if entry is not None:
            tables.setdefault(table, {})[key] = entry
    assert restore(state.line, state.master, tables).head.durations == state.head.durations


@pytest.mark.parametrize("spread", [0, 10])
def test_the_longer_a_run_is_overdue_the_later_it_is_expected_to_end(spread):
    ends = [expected_end(100, 100, spread, clock)[0] for clock in range(400)]
    assert ends == sorted(ends) and ends[0] == 100
    assert all(end > clock for clock, end in enumerate(ends) if clock != 100)
    assert ends[160] == 190 and ends[390] == 490  # half as long again, and at most a whole run


@pytest.mark.parametrize(
    ("noise", "worked", "weight"),
    [(0.0, 100, 1), (0.0, 101, 8), (1.0, 101, 1), (1.0, 104, 8), (1.0, 120, 501)],
    ids=["on time", "the first miss", "a usual miss", "a clear miss", "a surprise"],
)
def test_a_run_hastens_learning_as_far_as_it_is_news(noise, worked, weight):
    durations = Durations({"O1": OperationPaces(spread=noise / 100)}, noise, runs=500)
    run = SimpleNamespace(operation="O1", group="G", standard=100, worked=worked)
    assert weigh(durations, "A1", run) == weight
