import pytest

from models.errors import InputError
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.lines.padding import pad
from simfeed.loop import Scenario, simulate
from tests.simfeed.feasibility import assert_feasible


def test_the_line_has_what_a_packaging_plant_has():
    line, schedule = generate_assembly()
    assert {step.visit for step in schedule.steps if step.operation == "WIRE-BOND"} == {1, 2, 3}
    assert line.operations_of["PL1"] == ("PLASMA", "MOULD-PLASMA")
    assert line.operations_of["OV1"] == ("DIE-CURE", "MOULD-CURE")
    assert {len(load) for load in schedule.loads["OV1"]} == {1, 2, 3, 4}
    assert schedule.children["L8"] == ("L8A", "L8B") and schedule.parents["L10"] == ("L10A", "L10B")
    assert {len(step.process) for step in schedule.steps if step.operation == "MOULD"} == {1, 2}
    for machine in line.machines:
        first, second = line.closed_periods(machine, schedule.start, schedule.end)
        assert second.start - first.start == 7 * 1440 and schedule.loads[machine]
    assert (schedule.end - schedule.start) / 1440 == pytest.approx(14, abs=0.5)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "sizes",
    [
        {"lots": 100, "days": 6},
        {"lots": 100, "days": 6, "slack": False, "groups": 30},
        {"lots": 1, "days": 0.1, "groups": 1},
        {"lots": 20, "days": 4, "machines": (1, 2, 1, 2, 1, 1, 1)},
        {"lots": 150, "days": 3},
        {"lots": 100, "days": 5, "tools": True},
    ],
)
def test_the_schedule_is_feasible_and_keeps_every_window(seed, sizes):
    assert_feasible(*generate_assembly(AssemblySettings(seed=seed, **sizes)))


def test_with_tools_each_group_has_its_own_and_padding_and_the_floor_keep_to_them():
    line, schedule = generate_assembly(AssemblySettings(lots=40, days=3, tools=True))
    assert {pool.id: pool.count for pool in line.resources}["BOARD-G1"] == 1
    assert {step.resources for step in schedule.routes["L1"]} >= {
        None,
        (f"MOULD-{schedule.routes['L1'][0].group}",),
    }
    padded, share = pad(line, schedule, dict.fromkeys(line.machines, 8))
    assert share > 0.5
    assert_feasible(line, padded)
    assert not simulate(Scenario(line, schedule, [], schedule.start, schedule.end)).outcome.late


def test_the_seed_alone_decides():
    first, again, other = (generate_assembly(AssemblySettings(seed, lots=30))[1].steps for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("sizes", "named"),
    [
        ({"machines": (11, 3, 8, 15)}, "seven counts"),
        ({"machines": (3, 6, 2, 1, 2, 2, 2)}, "need 5 WB"),
        ({"lots": 100_000}, "too many"),
        ({"days": 0}, "days"),
    ],
)
def test_impossible_sizes_are_named(sizes, named):
    with pytest.raises(InputError, match=named):
        generate_assembly(AssemblySettings(**sizes))
