import asyncio
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import pytest

from models.telemetry.events import Rejected
from streams.line_metrics import line_samples
from streams.metrics import Metrics
from tests.fleet import Fleet, untidy_status
from tests.small_shift import MOVER, STUCK, T0, SmallShift

SHIFT = SmallShift()


@pytest.fixture
def fleet():
    return Fleet()


def test_a_failure_shows_in_base_units(fleet):
    fleet.add(SHIFT, SHIFT.to_failure()).tick(T0 + 55)
    assert fleet.value("machine_up", machine="B1", operation="O2") == 0
    assert fleet.value("machine_up", machine="B2") == 1
    assert fleet.value("machine_downtime_seconds", machine="B1") == 5 * 60
    assert fleet.value("machine_downtime_seconds", machine="B2") is None
    assert fleet.value("open_incidents") == 1
    assert fleet.value("unplanned_failures") == 0
    assert fleet.value("planned_delay_seconds", operation="O2") == 150 * 60
    assert fleet.value("avoided_delay_seconds", operation="O2") == 190 * 60
    assert fleet.value("window_lots", window="W1", level="at-risk") == 1
    assert fleet.value("window_lots", window="W1", level="ok") == 2
    assert fleet.value("window_slack_seconds") == 10 * 60
    assert fleet.value("window_unsaveable_lots") == 0
    assert fleet.value("urgent_lot_left_seconds", level="at-risk", lot=STUCK) == 185 * 60
    assert fleet.value("solve_gap_ratio", operation="O2") == 0
    assert fleet.value("events_total", type="lot-move") == 5
    assert fleet.value("plan_latency_seconds_count") == 1


def test_however_bad_the_shift_only_the_most_urgent_lots_are_named_and_each_once(fleet):
    status = fleet.add(SHIFT, SHIFT.to_failure()).status()
    like = status.risks[0]._replace(level="at-risk", lost_cause=None)
    risks = [like._replace(lot=f"X{n // 2}", deadline=status.clock + n) for n in range(200)]
    risks[-1] = risks[-1]._replace(lost_cause="no machine")
    samples = line_samples(replace(status, risks=tuple(risks)))
    named = {(at["level"], at["lot"]): value for _, _, at, value in samples if "lot" in at}
    soonest = {("at-risk", "X0"): 0, ("at-risk", "X1"): 120, ("at-risk", "X2"): 240}
    assert named == soonest | {("unsaveable", "X99"): 199 * 60}


def test_a_windows_probability_is_that_of_its_worst_lot_that_can_still_keep_it(fleet):
    status = fleet.add(SHIFT, SHIFT.to_failure()).status()
    judged = (("ok", None), ("ok", 0.1), ("at-risk", 0.6), ("violated", 1.0))
    risks = tuple(status.risks[0]._replace(level=level, probability=chance) for level, chance in judged)
    samples = line_samples(replace(status, risks=risks))
    assert [value for name, _, _, value in samples if name == "window_break_probability"] == [0.6]


def test_learned_times_show_by_machine_and_only_the_latest_orders_by_name(fleet):
    status = untidy_status(fleet.add(SHIFT, SHIFT.to_failure()).status())
    fleet.runners = {"untidy": SimpleNamespace(status=lambda: status)}
    assert fleet.value("process_time_ratio", operation="O2", machine="B1") == pytest.approx(1.32)
    assert fleet.value("process_time_ratio", operation="O2", machine="B2") == 1.1
    assert fleet.value("process_time_ratio", operation="O1") is None
    assert (fleet.value("process_time_spread_ratio"), fleet.value("learned_runs")) == (0.1, 30)
    named = {each.labels["order"]: each.value for each in fleet.samples() if "order" in each.labels}
    assert (fleet.value("late_orders"), named) == (4, {"PO-9": 540, "PO-5": 300, "PO-2": 120})


def test_risk_clears_when_the_lot_starts(fleet):
    fleet.add(SHIFT, SHIFT.to_failure() + SHIFT.during_repair() + SHIFT.repair())
    assert fleet.value("window_lots", level="at-risk") == 0
    assert fleet.value("window_slack_seconds") is None
    assert fleet.value("window_violations_total") == 0


def test_a_lot_that_no_plan_saves_becomes_a_violation(fleet):
    runner = fleet.add(SHIFT, SHIFT.to_failure(until=300) + SHIFT.during_repair())
    assert fleet.value("window_unsaveable_lots") == 1
    assert fleet.value("window_slack_seconds") == -60 * 60
    runner.tick(T0 + 241)
    assert fleet.value("window_unsaveable_lots") == 0
    assert fleet.value("window_lots", level="violated") == 1
    assert fleet.value("window_violations_total") == 1


def test_state_needs_no_memory_of_the_events(fleet):
    fleet.add(SHIFT, SHIFT.to_failure(until=300) + SHIFT.during_repair()).tick(T0 + 241)
    of_this_process = (
        "linemend_events",
        "linemend_solve_duration",
        "linemend_instructions",
        "linemend_mip",
        "linemend_plan_latency",
        "process_",
    )
    before = [sample for sample in fleet.samples() if not sample.name.startswith(of_this_process)]
    fleet.metrics = Metrics(fleet, configured=["small", "elsewhere"])
    assert [sample for sample in fleet.samples() if not sample.name.startswith(of_this_process)] == before


def test_every_series_of_a_line_leaves_with_it(fleet):
    other = SmallShift("other")
    fleet.add(SHIFT, SHIFT.to_failure())
    fleet.add(other, other.to_failure())
    moved = fleet.runners.pop("small")
    assert {sample.labels.get("line") for sample in fleet.samples()} == {"other", None}
    fleet.runners["small"] = moved
    assert fleet.value("events_total", line="small", type="lot-move") == 0
    assert fleet.value("solve_duration_seconds_count", line="small") == 0


def test_the_loop_runs_between_lines_and_a_line_may_leave_meanwhile(fleet):
    for name in "abcd":
        fleet.add(SmallShift(name))

    async def scrape_during_a_rebalance():
        scrape = asyncio.create_task(fleet.metrics.scrape())
        await asyncio.sleep(0)
        await asyncio.sleep(0)
        del fleet.runners["c"]
        return await scrape

    text = asyncio.run(scrape_during_a_rebalance())
    assert b'line="a"' in text and b'line="d"' in text and b'line="c"' not in text


def test_telemetry_ages_on_either_clock(fleet):
    runner = fleet.add(SHIFT, SHIFT.before_failure())
    assert fleet.value("telemetry_age_seconds") == 0  # however old the recording's dates are
    fleet.seconds += 90
    assert fleet.value("telemetry_age_seconds") == 90
    runner.tick(T0 + 45)
    assert fleet.value("telemetry_age_seconds") == 5 * 60
    fleet.feed([SHIFT.failure()])
    assert fleet.value("telemetry_age_seconds") == 0


def test_a_line_that_has_never_spoken_ages_too(fleet):
    fleet.add(SHIFT)
    assert fleet.value("telemetry_age_seconds") == 0
    fleet.seconds += 2000
    fleet.metrics.events("small", "master-schedule", 1)
    assert fleet.value("telemetry_age_seconds") == 2000


def test_histogram_buckets_are_cumulative_and_include_their_bound(fleet):
    fleet.add(SHIFT)
    for seconds in (0.1, 0.2, 500):
        fleet.metrics.solved("small", seconds)
    counts = [fleet.value("solve_duration_seconds_bucket", le=le) for le in ("0.05", "0.1", "120.0", "+Inf")]
    assert counts == [0, 1, 2, 3]
    assert fleet.value("solve_duration_seconds_sum") == pytest.approx(500.3)


def test_each_outcome_of_the_mip_starts_at_zero_so_that_the_first_is_an_increase(fleet):
    fleet.add(SHIFT)
    fleet.metrics.mip("small", "improved")
    outcomes = ("improved", "no-gain", "skipped", "failed")
    assert [fleet.value("mip_solves_total", outcome=each) for each in outcomes] == [1, 0, 0, 0]


def test_dead_letters_add_up_and_lag_is_replaced(fleet):
    runner = fleet.add(SHIFT)
    for _ in range(2):
        runner.feed(Rejected("not JSON", "events.jsonl:1", "{"))
    fleet.metrics.lag({"lot-move": 7, "machine-state": 1})
    fleet.metrics.lag({"lot-move": 3})
    assert fleet.value("dead_letters_total", origin="recording") == 2
    assert fleet.value("consumer_lag_messages") == 3


@pytest.mark.slow
def test_promtool_accepts_it_and_names_stay_text(fleet):
    shift = SmallShift('a "quoted" \\ <line>\n€')
    fleet.add(shift, shift.to_failure()).feed(Rejected("not JSON", "events.jsonl:1", "{"))
    fleet.metrics.lag({"lot-move": 3})
    text = fleet.exposition()
    checked = subprocess.run(["promtool", "check", "metrics"], input=text.encode(), capture_output=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, b"")
    assert fleet.value("open_incidents", line=shift.line.id) == 1
    assert MOVER not in text and text.count(STUCK) == 1
