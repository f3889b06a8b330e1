from hashlib import sha256

import pytest

from models.errors import InputError
from simfeed.lines.paper import LineSettings, generate
from tests.simfeed.feasibility import assert_feasible


def test_the_default_line_is_like_table_one():
    line, schedule = generate()
    assert [len(operation.machines) for operation in line.operations] == [11, 3, 8, 15]
    assert len(line.windows) == 3
    assert len(schedule.routes) == 528
    assert len({step.group for step in schedule.steps}) == 20
    assert (schedule.end - schedule.start) / 1440 == pytest.approx(21, abs=0.5)


def test_whole_groups_skip_the_last_operation():
    _, schedule = generate()
    skipping, finishing = (
        {route[0].group for route in schedule.routes.values() if len(route) == steps} for steps in (3, 4)
    )
    assert len(skipping) == 5
    assert not skipping & finishing


def test_qualifications_differ_within_a_group():
    _, schedule = generate()
    choices = {tuple(step.process) for step in schedule.steps if (step.group, step.operation) == ("G1", "O1")}
    assert len(choices) > 1
    assert all(len(step.process) >= 2 for step in schedule.steps)


def test_o1_has_little_idle_time_and_about_four_minutes_of_slack():
    line, schedule = generate()
    first, second = ([step for step in schedule.steps if step.operation == name] for name in ("O1", "O2"))

    def load(steps):
        machines = line.operation(steps[0].operation).machines
        span = max(step.finish for step in steps) - steps[0].start
        return sum(step.finish - step.start for step in steps) / len(machines) / span

    assert load(first) > 0.88
    assert load(second) < 0.5
    slack = [step.finish - step.start - step.process[step.machine] for step in first]
    assert sum(slack) / len(slack) == pytest.approx(4, abs=0.75)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "sizes",
    [
        {},
        {"slack": False},
        {"machines": (1, 1, 1, 1), "groups": 1, "lots": 1, "days": 1},
        {"machines": (2, 1, 3, 2), "groups": 5, "lots": 90, "days": 0.5},
        {"machines": (3, 7, 1, 4), "groups": 50, "lots": 40, "days": 3},
    ],
)
def test_the_schedule_is_feasible_and_keeps_every_window(seed, sizes):
    assert_feasible(*generate(LineSettings(seed=seed, **sizes)))


def test_the_seed_alone_decides():
    first, again, other = (generate(LineSettings(seed=seed))[1].steps for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("sizes", "named"),
    [
        ({"machines": (1, 2, 3)}, "machines"),
        ({"machines": (1, 0, 1, 1)}, "machines"),
        ({"lots": 0}, "lots"),
        ({"lots": 20_000}, "lots"),
        ({"groups": 10**6}, "groups"),
        ({"days": float("nan")}, "days"),
        ({"days": 1e9}, "days"),
        ({"line_id": " "}, "line id"),
    ],
)
def test_impossible_sizes_are_named(sizes, named):
    with pytest.raises(InputError, match=named):
        generate(LineSettings(**sizes))


@pytest.mark.parametrize(("seed", "digest"), [(0, "7b533fde60c2dcc2"), (7, "8a58e7dd99511bd2")])
def test_a_seed_gives_the_line_that_it_gave_in_the_first_release(seed, digest):
    steps = generate(LineSettings(seed=seed))[1].steps
    rows = [(s.lot, s.operation, s.machine, s.start, s.finish, s.ready, dict(s.process)) for s in steps]
    assert sha256(repr(rows).encode()).hexdigest().startswith(digest)
