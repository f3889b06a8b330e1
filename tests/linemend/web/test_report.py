"""The shift report, read in a real browser."""

from dataclasses import replace

import pytest
from playwright.sync_api import expect

import agents
from linemend._files.line.folder import read_line_folder
from linemend._files.recordings.recording import read_recordings
from linemend._report.write import write_report, write_simulated_report
from models.schedule import Schedule
from models.telemetry.events import MachineState, Rejected
from simfeed.backtest.recorded import Recorded
from simfeed.backtest.study import backtest
from simfeed.floor.failures import Failure
from simfeed.lines.paper import LineSettings, generate
from simfeed.loop import Scenario, compare, simulate
from tests.conftest import CASES
from tests.linemend.web.stacked import Stacked
from tests.simfeed import small
from tests.simfeed.test_backtest import PLAIN, ran, stopped
from tests.small_shift import MOVER, STUCK, T0, SmallShift

SHIFT = SmallShift()
SCENARIO = Scenario(SHIFT.line, SHIFT.schedule, [Failure.announced("B1", T0 + 50, 180)], T0, T0 + 400)


@pytest.fixture
def open_report(tab, tmp_path):
    def open_report(write):
        path, requests = tmp_path / "new folder" / "report.html", []
        write(path)
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(path.as_uri())
        assert requests == [path.as_uri()] and tab.locator("script").count() == 0
        return path

    return open_report


@pytest.fixture
def show(open_report):
    """Replay events, write their report, and open it."""

    def show(line, schedule, events, rejected=()):
        runner = agents.embedded(line, schedule)
        outputs = [output for event in events for output in runner.feed(event)]
        risks, plans = (
            [o for o in outputs if o["type"] == kind] for kind in ("window-risk", "recovery-plan")
        )
        test = backtest(Recorded.of(line, schedule, events), agents.embedded)
        open_report(lambda path: write_report(path, test, risks, rejected, plans=plans))

    return show


@pytest.fixture(scope="module")
def trials():
    return compare(SCENARIO, agents.embedded)


def fate(tab, lot):
    return tab.locator("#windows tr", has_text=lot)


def test_a_simulated_shift_against_the_strategies(open_report, tab, trials):
    open_report(lambda path: write_simulated_report(path, SCENARIO, trials))
    expect(tab.locator("header")).to_contain_text("SIMULATED")
    expect(tab.locator(".headline")).to_contain_text(
        "B1 failed on Wed 7 Jan at 08:50. Against a dispatch rule,"
    )
    expect(tab.locator(".headline")).to_contain_text(
        "Against waiting, linemend has 56% less delay, and breaks no window against 2."
    )
    expect(tab.locator("#strategies tr", has_text="Wait for the repair")).to_contain_text("340 min 2 0")
    expect(tab.locator("#strategies tr.ours")).to_contain_text("150 min 0 1")
    expect(tab.locator("#windows .tag.good")).to_have_count(2)
    expect(fate(tab, STUCK)).to_contain_text("to spare")
    expect(fate(tab, STUCK)).to_contain_text("lost, 30 min over")
    expect(tab.locator(".gantt").first.locator(".stranded")).to_have_text([MOVER, STUCK])
    expect(tab.locator(".gantt").last.locator(".lane", has_text="B2").locator(".moved")).to_have_text(MOVER)
    height = {n: tab.locator(f".plot > svg .{n}").evaluate("e => e.getBBox().height") for n in trials}
    assert height["linemend"] / height["wait"] == pytest.approx(150 / 340, abs=0.001)


def test_what_was_recorded_is_kept_apart_from_what_is_simulated(show, tab, trials):
    show(SHIFT.line, SHIFT.schedule, trials["wait"].events)
    expect(tab.locator("header")).not_to_contain_text("SIMULATED")
    expect(tab.locator("#strategies h2")).to_contain_text("SIMULATED")
    expect(tab.locator("#summary")).to_contain_text("Delay, as recorded340 min")
    expect(tab.locator(".end.as-run")).to_contain_text("340")
    expect(tab.locator("#causes")).to_contain_text(
        "B1, down for 3 h on Wed 7 Jan, cost 340 min and 2 windows"
    )
    expect(fate(tab, STUCK)).to_contain_text("LOST 30 min over")


def test_a_floor_that_saw_no_plan_is_credited_with_nothing_saved(show, tab, trials):
    show(SHIFT.line, SHIFT.schedule, trials["linemend"].events)
    expect(fate(tab, MOVER)).to_contain_text("KEPT")
    expect(tab.locator("main")).not_to_contain_text("SAVED")


def test_a_window_is_not_called_kept_before_its_lot_starts(show, tab):
    show(SHIFT.line, SHIFT.schedule, SHIFT.to_failure())
    expect(fate(tab, STUCK)).to_contain_text("AT RISK")
    expect(tab.locator("#summary")).to_contain_text("1 still at risk")


def test_a_recording_of_stops_alone_claims_nothing_of_the_floor(show, tab):
    line, schedule = read_line_folder(CASES / "paper-shift")
    events = read_recordings([CASES / "paper-shift" / "events.jsonl"], line)
    show(line, schedule, [event for event in events if isinstance(event, MachineState)])
    expect(tab.locator("section").first).to_contain_text("No saving is claimed")
    expect(tab.locator("#strategies tr", has_text="Wait for the repair")).to_contain_text("1,968 min")
    expect(tab.locator("#incident-1")).to_contain_text("still down when the events end")
    expect(tab.locator("#summary")).not_to_contain_text("Delay")
    expect(tab.locator(".gantt .stranded")).to_have_count(6)


@pytest.mark.parametrize(
    ("also", "verdict"),
    [("B", "would have cut the delay by about 100%"), ("", "would not have changed the delay")],
)
def test_the_first_page_says_what_linemend_would_have_changed(show, tab, also, verdict):
    steps = [small.step(f"L{n}", "A", 60 * n + 10, also=also) for n in range(24)]
    steps[0] = replace(steps[0], ship_date=small.T0 + 100, order="<b>SO-1")
    starts = [130, 160, 190, 220, *(60 * n + 10 for n in range(4, 24))]
    runs = [event for n, start in enumerate(starts) for event in ran(f"L{n}", "A", start, start + 30)]
    show(PLAIN, Schedule(PLAIN, steps), stopped("A", 0, 130) + runs)
    expect(tab.locator(".headline")).to_contain_text(verdict)
    expect(tab.locator("#trust")).to_contain_text("gives 300 min for the 300 recorded: the check passes")
    expect(tab.locator("#orders tr").last).to_have_text("<b>SO-1 Mon 5 Jan 01:40 1 h", use_inner_text=True)


def test_a_quiet_shift_with_a_short_stop(show, tab):
    show(SHIFT.line, SHIFT.schedule, [*SHIFT.before_failure(), MachineState("small", T0 + 41, "B2", "down")])
    expect(tab.locator("#rejected")).to_have_count(0)
    expect(tab.locator(".headline")).to_contain_text("No machine had a long failure.")
    expect(tab.locator("#summary")).to_contain_text("and 1 short stop")


def test_rejected_events_stand_first_and_the_headline_claims_no_quiet_shift(show, tab):
    unknown = [Rejected(f"unknown machine '<b>B{n}'", f"events.jsonl:{n}", "{}") for n in (7, 8)]
    show(SHIFT.line, SHIFT.schedule, SHIFT.before_failure(), [Rejected("not JSON", "x:1", "{"), *unknown])
    expect(tab.locator("section").first.locator("h2")).to_have_text("3 events could not be used")
    expect(tab.locator("#rejected tr").filter(has=tab.locator("td"))).to_have_text(
        ["2 events.jsonl:7 unknown machine '<b>B7'", "1 x:1 not JSON"], use_inner_text=True
    )
    expect(tab.locator(".headline")).to_contain_text("It cannot be said whether a machine had a long failure")


def test_the_headline_owns_up_when_the_rule_does_better(open_report, tab, trials):
    beaten = trials | {"linemend": trials["wait"], "dispatch": trials["linemend"]}
    open_report(lambda path: write_simulated_report(path, SCENARIO, beaten))
    expect(tab.locator(".headline")).to_contain_text(
        "Against a dispatch rule, linemend has 190 min more delay, and breaks 2 windows against none."
    )


def test_it_says_what_a_hold_is_for_and_prints_what_is_folded(show, tab):
    stacked = Stacked()
    show(stacked.line, stacked.schedule, stacked.to_failure())
    hold = tab.locator(".folded tr:has(td)").first
    expect(hold).to_contain_text("STACK plasma 09:00", use_inner_text=True)
    assert "window clean" in tab.locator(".track .held-back").first.get_attribute("title")
    tab.locator("summary").first.click()
    expect(hold).to_be_hidden()
    tab.emulate_media(media="print")
    expect(hold).to_be_visible()


def test_many_failures_stay_a_small_file(open_report, tab):
    line, schedule = generate(LineSettings(machines=(2, 2, 2, 2), lots=50, days=10))
    machines = list(line.machines)
    failures = [Failure.announced(machines[n % 8], schedule.start + 900 * n + 600, 300) for n in range(12)]
    scenario = Scenario(line, schedule, failures, schedule.start, schedule.end)
    trial = simulate(scenario, agents.embedded(line, schedule, "search", work=10_000))
    path = open_report(lambda path: write_simulated_report(path, scenario, {"linemend": trial}))
    expect(tab.locator(".headline")).to_contain_text("The line had 12 long failures")
    expect(tab.locator("section[id^=incident-]")).to_have_count(8)
    assert path.stat().st_size < 400_000
