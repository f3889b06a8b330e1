"""Small recordings of an untidy floor. Times are on 5 January unless they say otherwise."""

from functools import cache

import linemend
from tests.conftest import CASES


def clock(time):
    return time[11:16] if time.startswith("2026-01-05") else time[8:16]


class Replayed:
    def __init__(self, name):
        folder = CASES / "floor" / name
        *outputs, self.summary = linemend.replay(folder, folder / "events.jsonl")
        self.plans = [output for output in outputs if output["type"] == "recovery-plan"]
        self.risks = [
            (
                clock(output["time"]),
                output["lot"],
                output["window"],
                output["level"],
                clock(output["deadline"]),
            )
            for output in outputs
            if output["type"] == "window-risk"
        ]
        assert self.summary["dead_letters"] == 0

    def plan(self, operation, at="99"):
        """The one in force at that time."""
        return [
            p for p in self.plans if p["operation"] == operation and (at == "99" or clock(p["time"]) <= at)
        ][-1]

    def places(self, operation, at="99"):
        rows = self.plan(operation, at)["assignments"]
        return {row["lot"]: (row["machine"], clock(row["start"]), clock(row["finish"])) for row in rows}

    def pinned(self, operation, at="99"):
        return [row["lot"] for row in self.plan(operation, at)["assignments"] if row.get("pinned")]


replayed = cache(Replayed)


def test_a_lot_tracked_out_of_a_failed_machine_starts_afresh_on_another():
    case = replayed("abort-with-track-out")
    assert case.places("O1", "01:30") == {"L1": ("B", "01:20", "03:20"), "L2": ("B", "03:20", "05:20")}
    assert case.pinned("O1", "01:30") == ["L1"]
    assert case.places("O2", "01:30")["L1"][1] == "03:30"
    assert [outage["machine"] for outage in case.plans[-1]["down"]] == ["A"]
    assert case.risks == []


def test_an_aborted_start_leaves_the_window_open():
    case = replayed("cancelled-track-in")
    assert case.places("O2", "02:10")["L1"] == ("C", "02:10", "03:10")
    assert [risk[1:] for risk in case.risks] == [
        ("L1", "WO1", "at-risk", "03:00"),
        ("L1", "WO1", "violated", "03:00"),
    ]


def test_an_early_return_goes_back_to_the_master_schedule():
    case = replayed("early-return-stuck")
    assert (case.places("O1"), case.places("O2")) == (
        {"L1": ("A", "01:00", "02:00")},
        {"L1": ("C", "02:10", "03:10")},
    )
    assert case.plan("O2")["total_delay_minutes"] == case.plan("O2")["wait_delay_minutes"] == 0
    assert case.summary["open_incident"] is None


def test_the_windows_of_a_lot_outside_the_schedule_count():
    case = replayed("hot-lot-window")
    assert case.risks == [
        ("02:30", "HOT", "WO1", "at-risk", "03:00"),
        ("03:01", "HOT", "WO1", "violated", "03:00"),
    ]


def test_the_best_order_at_one_operation_gives_way_to_the_whole_line():
    case = replayed("local-best-spoils")
    assert case.places("O1") == {"L2": ("B", "01:00", "02:40"), "L1": ("B", "02:40", "03:40")}
    assert sum(plan["total_delay_minutes"] for plan in case.plans) == 100
    assert case.risks == [] == [broken for plan in case.plans for broken in plan["violations"]]


def test_a_machine_that_runs_lots_is_up():
    case = replayed("lost-up")
    assert (case.plans, case.summary["open_incident"]) == ([], None)


def test_announced_downtime_is_planned_for_before_it_begins():
    [plan] = (case := replayed("maintenance-announced")).plans
    assert (clock(plan["time"]), plan["cause"], plan["total_delay_minutes"]) == ("00:00", "planned-down", 0)
    assert case.places("O1") == {"L1": ("B", "04:00", "06:00")}


def test_the_assumed_repair_grows_until_the_machine_is_given_up():
    plans = replayed("no-estimate-for-days").plans
    assert [plan["assignments"][0]["machine"] for plan in plans] == ["A", "A", "B", "B", "B"]
    assert clock(plans[2]["assignments"][0]["finish"]) == "18:10"


def test_a_short_stop_that_threatens_a_window_is_planned_for_in_time():
    case = replayed("no-estimate-near-deadline")
    first = case.plans[0]
    assert (clock(first["time"]), first["cause"], first["violations"]) == ("08:30", "window-risk", [])
    assert case.places("O2", "08:30") == {"L1": ("C", "08:30", "09:30")}


def test_a_lot_that_was_passed_over_stays_in_the_plans():
    places = replayed("passed-over-forgotten").places("O1")
    assert (places["L2"], places["L4"]) == (("B", "02:30", "03:30"), ("B", "04:00", "05:00"))


def test_a_rescue_leaves_the_margin():
    case = replayed("rescue-at-deadline")
    assert "02:10" <= case.places("O2")["L1"][1] < "05:30"
    assert [risk[3] for risk in case.risks if risk[0] < "05:30"] == []


def test_rework_occupies_the_machine_and_restarts_the_window():
    case = replayed("rework")
    assert case.places("O1", "01:20") == {"L1": ("A", "01:10", "02:10"), "L2": ("A", "02:10", "03:10")}
    assert case.risks == []


def test_a_slow_machine_earns_a_plan_with_no_failure():
    first, second, *_ = replayed("slow-machine").plans
    assert (clock(first["time"]), first["cause"], first["down"]) == ("02:03", "drift", [])
    assert 1 <= first["moved_lots"] < second["moved_lots"]


def test_no_delay_outlives_its_cause():
    case = replayed("stale-far-delay")
    for at in ("00:20", "00:40"):
        assert case.places("O2", at) == {"Z": ("C", "05:00", "06:00"), "X": ("C", "06:40", "07:40")}
        assert case.plan("O2", at)["total_delay_minutes"] == 0


def test_within_one_stamp_the_order_of_arrival_decides():
    case = replayed("tie-down-up-down")
    assert clock(case.plans[0]["time"]) == "01:10"
    assert {place[0] for place in case.places("O1", "01:10").values()} == {"B"}


def test_lots_are_held_before_their_window_opens():
    case = replayed("upstream-not-held")
    assert [place[1] for place in case.places("O1").values()] == ["07:45", "08:45", "09:45"]
    assert case.plan("O1")["assignments"][0]["held_for"] == "WO1"
    assert (case.plan("O2")["total_delay_minutes"], case.plan("O2")["violations"], case.risks) == (
        1410,
        [],
        [],
    )
    assert [plan["operations"] for plan in case.plans] == [["O1", "O2"]] * 2
