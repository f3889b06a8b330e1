"""The control-room page in a real browser, whose own time zone is not the plant's."""

from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from models.schedule import Schedule, ScheduledStep
from models.telemetry.events import LotMove
from simfeed.floor.failures import Failure
from simfeed.lines.paper import LineSettings, generate
from simfeed.loop import Scenario, drive
from tests.small_shift import MOVER, STUCK, T0, SmallShift

SHIFT = SmallShift()


def queue(tab, machine):
    return tab.locator(".queue", has=tab.locator("h4", has_text=machine))


@pytest.fixture
def incident(site, tab):
    site.fleet.add(SHIFT, SHIFT.to_failure())
    tab.goto(site.start())
    return site


def test_the_page_learns_of_a_failure_by_itself_and_shows_what_to_do(site, tab):
    site.fleet.add(SHIFT, SHIFT.before_failure())
    requests = []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(site.start())
    expect(tab.locator("#verdict")).to_contain_text("Nothing needs action")

    site.feed([SHIFT.failure()])
    expect(tab.locator("#verdict h2")).to_have_text("B1 is down. 1 lot at risk. 1 change to make.")
    expect(tab.locator("header")).to_contain_text("Asia/Kuala_Lumpur 08:50")
    expect(tab.locator("#down")).to_contain_text("Due back at 11:50")
    expect(tab.locator("#risks")).to_contain_text(f"3 h 10 min {STUCK} must start O2 by 12:00")
    expect(tab.locator("#next")).to_contain_text(f"Now Run {MOVER} on B2, not B1")
    expect(tab.locator("#next")).to_be_in_viewport(ratio=1)
    expect(queue(tab, "B2").locator("tr").first).to_contain_text(f"08:50 {MOVER} from B1")
    expect(tab.locator("#delay")).to_contain_text("O2 340 min 150 min")
    assert set(requests) == {site.url}


def test_the_chart_draws_the_move_to_scale(incident, tab):
    chart = tab.locator("#operation-2 .gantt")
    moved, master = chart.locator(".bar.moved"), chart.locator(".was", has_text=MOVER)
    expect(moved).to_have_text(MOVER)
    bar, was, down = moved.bounding_box(), master.bounding_box(), chart.locator(".downtime").bounding_box()
    assert (
        was["x"] - bar["x"] == pytest.approx(bar["width"] / 4, abs=1)
        and bar["y"] > was["y"] + was["height"] + 23
    )
    assert down["width"] / bar["width"] == pytest.approx(180 / 40, rel=0.02)
    expect(chart.locator(".deadline.urgent")).to_have_text(f"▲ {STUCK}")


def test_lots_that_are_held_lost_or_missed_say_so(site, tab):
    runner = site.fleet.add(
        SHIFT, [*SHIFT.to_failure(until=300), LotMove("small", T0 + 51, MOVER, None, "hold")]
    )
    tab.goto(site.start())
    expect(tab.locator("#risks .item", has_text=STUCK)).to_contain_text("NO PLAN SAVES IT")
    expect(tab.locator(".queue tr", has_text=MOVER)).to_contain_text("ON HOLD")
    site.stop()
    runner.tick(T0 + 245)
    tab.goto(site.start())
    expect(tab.locator("#risks .item", has_text=STUCK)).to_contain_text("had to start O2 by 12:00")


def test_a_lot_that_jumps_its_queue_names_the_lot_that_it_passes(site, tab):
    plain, urgent = (
        ScheduledStep(lot, "G", "O2", "B1", T0 + start, T0 + start + 40, {"B1": 40}, T0, weight)
        for lot, start, weight in (("PLAIN", 60, 1), ("URGENT", 100, 5))
    )
    shift = SmallShift()
    shift.schedule = Schedule(shift.line, [plain, urgent])
    site.fleet.add(shift, [shift.failure()])
    tab.goto(site.start())
    expect(tab.locator("#next .what")).to_have_text("Run URGENT on B1 before PLAIN")


def test_a_refresh_keeps_what_the_reader_opened(incident, tab):
    expect(queue(tab, "A1")).to_be_hidden()
    tab.locator("#operation-1 summary").click()
    incident.feed(SHIFT.during_repair()[:2])
    expect(tab.locator("header time")).to_have_text("09:00")
    expect(tab.locator("#operation-1 .gantt")).to_be_visible()
    expect(tab.locator("#operation-1 summary")).to_be_focused()


def test_it_says_when_telemetry_is_silent(incident, tab):
    expect(tab.locator("#stale")).to_have_count(0)
    incident.fleet.seconds += 45 * 60
    expect(tab.locator("#stale")).to_contain_text("no telemetry for 45 min")


def test_it_says_when_the_worker_is_gone_and_recovers(incident, tab):
    incident.stop()
    expect(tab.locator("#offline")).to_be_visible()
    expect(tab.locator("#next")).to_contain_text(MOVER)
    incident.start(port=urlsplit(incident.url).port)
    expect(tab.locator("#offline")).to_be_hidden()


def test_paper_holds_every_dispatch_list_and_no_chart(incident, tab):
    tab.emulate_media(media="print")
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    printed = tab.locator("body").inner_text()
    assert "Dispatch lists for small" in printed and "Running until 09:00" in printed and MOVER in printed
    assert "Tool conversion" not in printed


def test_it_keeps_updating_behind_a_token(site, tab):
    site.fleet.add(SHIFT, SHIFT.before_failure())
    tab.goto(site.start(token="s3cret").replace("//", "//anyone:s3cret@"))
    site.feed([SHIFT.failure()])
    expect(tab.locator("#verdict")).to_contain_text("B1 is down")


def test_several_lines_are_listed_most_urgent_first(site, tab):
    troubled = SmallShift("z & <b>")
    site.fleet.add(SHIFT, SHIFT.before_failure())
    site.fleet.add(troubled, troubled.to_failure())
    tab.goto(site.start())
    expect(tab.locator("td a")).to_have_text(["z & <b>", "small"])
    tab.locator("td a").first.click()
    expect(tab.locator("#verdict")).to_contain_text("B1 is down")


def test_15_machines_and_170_lots_stay_readable(site, tab):
    line, schedule = generate(LineSettings(lots=2100, days=4.5))
    start, machine = schedule.start + 1440, line.operations[-1].machines[0]
    scenario = Scenario(line, schedule, [Failure.announced(machine, start + 5, 400)], start)
    list(drive(scenario.floor(), site.fleet.add(scenario), start + 10))
    tab.goto(site.start())
    section = tab.locator(".operation").first
    assert section.locator(".lane").count() == 15 and section.locator(".queue tr").count() >= 170
    expect(section.locator(".lane").first).to_be_in_viewport()
    for width in (1280, 400):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
