"""A lot, a machine and the late lots, on a tablet."""

from itertools import pairwise

import pytest
from playwright.sync_api import expect

from models.telemetry.events import LotMove
from tests.linemend.web.stacked import Stacked
from tests.pictures import first_failure
from tests.small_shift import MOVER, STUCK, T0, SmallShift

SHIFT, STACKED = SmallShift(), Stacked()
TABLET = {"width": 768, "height": 1024}


@pytest.fixture
def stacked(site, tab):
    site.fleet.add(STACKED, STACKED.to_failure())
    tab.set_viewport_size(TABLET)
    tab.goto(site.start(command_token="t"))
    return site


def find(tab, text):
    tab.get_by_label("Find a lot").fill(text)
    tab.keyboard.press("Enter")


def test_a_lot_is_found_by_part_of_its_name_with_its_route_windows_and_next_step(stacked, tab):
    find(tab, " sta")
    expect(tab.locator("#verdict h2")).to_contain_text("STACK")
    expect(tab.locator("#verdict h2")).to_contain_text("plasma, on PL at 11:55.")
    expect(tab.locator("#route td:first-child")).to_have_text(
        ["plasma", "bond", "plasma (visit 2)", "bond (visit 2)"]
    )
    expect(tab.locator("#windows .what").first).to_have_text("clean: start bond by 13:15")
    expect(tab.locator("#next .hold").first).to_contain_text("Hold STACK back from plasma until 11:55")
    expect(tab.locator("#next .hold").first).to_contain_text("window clean")


def test_a_search_lists_several_matches_or_says_that_there_is_none(site, tab):
    site.fleet.add(SHIFT, SHIFT.to_failure())
    tab.goto(site.start())
    find(tab, "1")
    expect(tab.locator("#matches a")).to_have_text([MOVER, STUCK])
    find(tab, "<b>none")
    expect(tab.locator("#matches h2")).to_have_text("No lot with “<b>none” in the name")


def test_a_lot_outside_the_plan_says_why(site, tab):
    held = LotMove("small", T0 + 41, MOVER, None, "hold", reason="<i>QA</i>")
    hot = [SHIFT.move(42, "HOT", "start", "B2"), SHIFT.move(82, "HOT", "finish", "B2")]
    site.fleet.add(SHIFT, [*SHIFT.before_failure(), held, *hot])
    tab.goto(site.start())
    tab.locator("#left-out summary").click()
    tab.locator("#left-out").get_by_role("link", name=MOVER).click()
    expect(tab.locator("#verdict")).to_have_text(f"{MOVER} is outside the plan. It is on hold: <i>QA</i>.")
    find(tab, "hot")
    expect(tab.locator("#verdict")).to_have_text("HOT is not in the schedule.")


def test_a_refresh_leaves_a_half_typed_search_alone(site, tab):
    site.fleet.add(SHIFT, SHIFT.before_failure())
    tab.goto(site.start())
    tab.get_by_label("Find a lot").fill("L")
    site.feed([SHIFT.failure()])
    expect(tab.locator("#verdict")).to_contain_text("B1 is down")
    expect(tab.get_by_label("Find a lot")).to_be_focused()
    expect(tab.get_by_label("Find a lot")).to_have_value("L")


def test_late_lots_come_worst_first_and_a_machine_says_what_to_run_and_what_not(site, tab):
    site.fleet.add(SHIFT, SHIFT.to_failure())
    tab.goto(site.start())
    tab.get_by_text("2 lots will leave the line late").click()
    expect(tab.locator("#late tr:has(td)")).to_have_text(
        [f"{STUCK} O2 10:20 12:30 2 h 10 min", "L3 O2 09:50 10:10 20 min"], use_inner_text=True
    )
    tab.locator("#down").get_by_role("link", name="B1").click()
    expect(tab.locator("#verdict h2")).to_have_text("B1 is down. Due back at 11:50.")
    expect(tab.locator("#up-next")).to_contain_text(f"{STUCK} must start by 12:00")
    expect(tab.locator("#moved-away")).to_contain_text(f"{MOVER} goes to B2 at 08:50")
    tab.locator("#moved-away").get_by_role("link", name="B2").click()
    expect(tab.locator("#up-next .large")).to_have_text(f"Now: {MOVER}")
    assert tab.goto(site.url + "?machine=B9").status == 404


def test_a_shared_oven_has_one_lane_with_a_load_as_one_bar_and_its_closed_period(stacked, tab):
    tab.get_by_role("heading", name="cure and bake").click()
    lane = tab.locator(".lane", has_text="OVEN")
    expect(lane.locator(".bar")).to_have_text(["2 lots: X, Y", "Z"])
    closed, load = lane.locator(".closure").bounding_box(), lane.locator(".load").bounding_box()
    assert closed["width"] / load["width"] == pytest.approx(180 / 60, rel=0.03)
    lane.get_by_role("link").click()
    expect(tab.locator("#up-next .large")).to_have_text("09:40: X, Y")
    expect(tab.locator(".queue")).to_contain_text("Closed 13:00 to 16:00")


def test_every_view_fits_a_tablet(stacked, tab):
    overflowing = """() => [document.documentElement, ...document.querySelectorAll('.scroll, .queue, .card')]
        .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.outerHTML.slice(0, 80))"""
    for query in ("", "?lot=STACK", "?machine=OVEN", "?machine=PL"):
        tab.goto(stacked.url + query)
        tab.evaluate("document.querySelectorAll('details').forEach((part) => (part.open = true))")
        assert tab.evaluate(overflowing) == [], query


def test_axis_labels_never_touch_at_any_width(stacked, tab):
    spans = """(labels) => labels.map((label) => {
        const range = document.createRange();
        range.selectNodeContents(label);
        const box = range.getBoundingClientRect();
        return [box.left, box.right];
    }).filter(([left, right]) => right > left)"""
    shown = []
    for width in (400, 768, 900, 1280):
        tab.set_viewport_size({"width": width, "height": 800})
        labels = tab.locator(".gantt").first.locator(".tick > span").evaluate_all(spans)
        assert all(before[1] + 2 < after[0] for before, after in pairwise(labels))
        shown.append(len(labels))
    assert 4 <= shown[0] < shown[-1]


def test_the_manuals_first_failure_goes_as_it_says(site, tab, tmp_path):
    first_failure(site, tab, tmp_path)
    assert len(list(tmp_path.glob("first-*.png"))) == 5
