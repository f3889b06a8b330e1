"""The shift report, read in a real browser."""

import pytest
from playwright.sync_api import expect

import agents
from linemend._files.line.folder import read_line_folder
from linemend._files.recordings.recording import read_recordings
from linemend._report.write import write_report
from models.telemetry.events import MachineState, Rejected
from simfeed.floor.failures import Failure
from simfeed.lines.paper import LineSettings, generate
from simfeed.loop import Scenario, compare, simulate
from tests.conftest import CASES
from tests.small_shift import MOVER, STUCK, T0, SmallShift

SHIFT = SmallShift()


@pytest.fixture
def show(tab, tmp_path):
    """Replay events, write their report, and open it."""

    def show(line, schedule, events, **options):
        runner = agents.embedded(line, schedule)
        outputs = [output for event in events for output in runner.feed(event)]
        path = tmp_path / "new folder" / "report.html"
        write_report(path, line, schedule, iter(events), outputs, **options)
        requests = []
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(path.as_uri())
        assert requests == [path.as_uri()] and tab.locator("script").count() == 0
        return path

    return show


@pytest.fixture
def trials():
    failures = [Failure.announced("B1", T0 + 50, 180)]
    return compare(Scenario(SHIFT.line, SHIFT.schedule, failures, T0, T0 + 400), agents.embedded)


def fate(tab, lot):
    return tab.locator("#windows tr", has_text=lot)


def test_a_simulated_shift_against_the_strategies(show, tab, trials):
    show(SHIFT.line, SHIFT.schedule, trials["linemend"].events, comparison=trials, simulated=True)
    expect(tab.locator("header")).to_contain_text("SIMULATED")
    expect(tab.locator(".headline")).to_have_text(
        "B1 failed on Wed 7 Jan at 08:50. Following linemend\u2019s plan cut the delay by 56%, "
        "against waiting for the repair. No window broke; waiting would have broken 2. "
        "The best simple rule, moving stranded lots at once, cost 160 min and 1 move. "
        "Against that, linemend has 10 min less delay, with as many moves."
    )
    expect(tab.locator("#strategies tr", has_text="Wait for the repair")).to_contain_text("340 min 2 0")
    expect(tab.locator("#strategies tr.ours")).to_contain_text("150 min 0 1")
    expect(fate(tab, MOVER)).to_contain_text("SAVED lost, 10 min over")
    expect(fate(tab, STUCK)).to_contain_text("SAVED lost, 30 min over 3 h 10 min ahead", use_inner_text=True)
    expect(tab.locator(".gantt").first.locator(".stranded")).to_have_text([MOVER, STUCK])
    expect(tab.locator(".gantt").last.locator(".lane", has_text="B2").locator(".moved")).to_have_text(MOVER)
    heights = [tab.locator(f".plot > svg .{name}").evaluate("e => e.getBBox().height") for name in trials]
    assert heights[-1] / heights[0] == pytest.approx(150 / 340, abs=0.001)


def test_what_was_recorded_is_kept_apart_from_what_is_simulated(show, tab, trials):
    show(SHIFT.line, SHIFT.schedule, trials["wait"].events, comparison=trials)
    expect(tab.locator("header")).not_to_contain_text("SIMULATED")
    expect(tab.locator("#strategies h2")).to_contain_text("SIMULATED")
    expect(tab.locator(".headline")).to_contain_text("2 windows broke in the recording")
    expect(tab.locator(".end.recorded")).to_have_text("340 As recorded")
    expect(fate(tab, STUCK)).to_contain_text("LOST 30 min over lost, 30 min over kept", use_inner_text=True)


def test_a_recording_that_ends_before_the_simulation_says_so(show, tab, trials):
    whole = trials["wait"].events
    show(SHIFT.line, SHIFT.schedule, whole, comparison=trials)
    expect(tab.locator("#delay")).not_to_contain_text("The recording ends")
    show(SHIFT.line, SHIFT.schedule, whole[:-1], comparison=trials)
    expect(tab.locator("#delay")).to_contain_text("The recording ends on Wed 7 Jan 12:30")


def test_a_window_is_not_called_saved_before_its_lot_starts(show, tab, trials):
    show(SHIFT.line, SHIFT.schedule, SHIFT.to_failure(), comparison=trials)
    expect(fate(tab, STUCK)).to_contain_text("AT RISK")
    expect(fate(tab, MOVER)).to_contain_text("OPEN")
    expect(tab.locator("#summary")).to_contain_text("0 lost0 saved, 1 still at risk")


def test_the_papers_shift_which_stops_at_the_failure(show, tab):
    line, schedule = read_line_folder(CASES / "paper-shift")
    show(line, schedule, list(read_recordings([CASES / "paper-shift" / "events.jsonl"], line)))
    expect(tab.locator("#summary")).to_contain_text("as planned556 minagainst 1,968 min of waiting")
    expect(tab.locator("#incident-1")).to_contain_text("still down when the events end")
    expect(tab.locator(".end")).to_have_text("556 As planned")
    expect(tab.locator(".gantt .stranded")).to_have_count(6)


def test_a_quiet_shift_with_a_short_stop(show, tab):
    events = [*SHIFT.before_failure(), MachineState("small", T0 + 41, "B2", "down")]
    show(SHIFT.line, SHIFT.schedule, events)
    expect(tab.locator(".headline")).to_contain_text(
        "No machine had a long failure. No recovery plan was needed"
    )
    expect(tab.locator("#summary")).to_contain_text("and 1 short stop")
    expect(tab.locator("#rejected")).to_have_count(0)


def test_rejected_events_stand_first_and_the_headline_claims_no_quiet_shift(show, tab):
    unknown = [Rejected(f"unknown machine '<b>B{n}'", f"events.jsonl:{n}", "{}") for n in (7, 8)]
    show(SHIFT.line, SHIFT.schedule, [*SHIFT.before_failure(), Rejected("not JSON", "x:1", "{"), *unknown])
    expect(tab.locator("section").first.locator("h2")).to_have_text("3 events could not be used")
    expect(tab.locator("#rejected tr").filter(has=tab.locator("td"))).to_have_text(
        ["2 events.jsonl:7 unknown machine '<b>B7'", "1 x:1 not JSON"], use_inner_text=True
    )
    expect(tab.locator(".headline")).to_contain_text("It cannot be said whether a machine had a long failure")


def test_the_headline_owns_up_when_a_simple_rule_does_better(show, tab, trials):
    beaten = trials | {"linemend": trials["wait"]}
    show(SHIFT.line, SHIFT.schedule, trials["wait"].events, comparison=beaten, simulated=True)
    expect(tab.locator("#rival")).to_have_text(
        "The best simple rule, moving stranded lots at once, cost 160 min and 1 move, and broke no window. "
        "Against that, linemend has 180 min more delay, with 1 fewer move."
    )


def test_three_weeks_of_failures_stay_a_small_file(tab, tmp_path):
    line, schedule = generate(LineSettings(machines=(2, 2, 2, 2), lots=100))
    machines = list(line.machines)
    failures = [Failure.announced(machines[n % 8], schedule.start + 900 * n + 600, 300) for n in range(30)]
    scenario = Scenario(line, schedule, failures, schedule.start, schedule.end)
    trial = simulate(scenario, agents.embedded(line, schedule, "search", work=10_000))
    write_report(tmp_path / "report.html", line, schedule, trial.events, trial.outputs, simulated=True)
    tab.goto((tmp_path / "report.html").as_uri())
    expect(tab.locator(".headline")).to_contain_text("The line had 30 long failures")
    expect(tab.locator("#incidents tr", has_text="down at")).to_have_count(30)
    expect(tab.locator("section[id^=incident-]")).to_have_count(8)
    assert (tmp_path / "report.html").stat().st_size < 400_000
