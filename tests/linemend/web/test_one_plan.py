"""The page never contradicts the plan. Each test builds its situation on a line worked out by hand."""

import re
from types import SimpleNamespace

from playwright.sync_api import expect

from linemend._drawing.wording import PlantTime, decimal
from linemend._web import page
from linemend._web.sentences import change_text
from models.line import Window
from models.live.views import ChangeView, RevisionView
from models.live.views.reasons import why_early
from models.telemetry.events import LineCommand
from tests.agents.small_line import T0, down, line_of, move, schedule_of
from tests.linemend.web.conftest import fetch


def serve(site, line, rows, *events, **settings):
    """The clock reads 06:00 at minute 0."""
    runner = site.fleet.add(SimpleNamespace(line=line, schedule=schedule_of(line, *rows)), events)
    site.start(command_token="t", **settings)
    return runner


def pin(time, lot, machine, by="Mei", operation="O1"):
    return LineCommand("small", T0 + time, by, "pin", lot, operation, machine=machine)


def three_machines(site):
    rows = [
        (lot, "A1", start, start + 10, {"also": "A2 A3"}) for lot, start in (("P", 10), ("Q", 20), ("R", 30))
    ]
    return serve(site, line_of("A1 A2 A3"), rows, move(0, "P", "arrive"))


def test_a_lot_that_began_early_has_the_plans_turn_and_not_one_behind_its_old_start(site, tab):
    line = line_of("A1", "B1", windows=[Window("W", "O1", "O2", 60)])
    rows = [("X", "A1", 200, 230), ("X", "B1", 240, 270), ("Y", "B1", 100, 140)]
    runner = serve(site, line, rows, move(0, "X", "start", machine="A1"), move(1, "Y", "arrive", "O2"))
    assert [row["lot"] for row in runner.status().plans[-1]["assignments"]] == ["X", "Y"]
    tab.goto(site.url + "?machine=B1")
    expect(tab.locator(".queue a.name")).to_have_text(["X", "Y"])
    expect(tab.locator("#up-next .large")).to_contain_text("X")
    assert [risk.level for risk in runner.status().risks] == ["ok"]


def test_do_next_leads_with_the_step_that_saves_the_lot_and_not_a_later_one(site, tab):
    line = line_of("A1", "B1", "C1 C2", windows=[Window("W", "O1", "O2", 60)])
    rows = [("X", "A1", 0, 10), ("X", "B1", 65, 75), ("X", "C1", 100, 110, {"also": "C2"})]
    events = move(10, "X", "finish", machine="A1"), down(11, "B1", 65), pin(12, "X", "C2", operation="O3")
    serve(site, line, rows, *events, move(45, "X", "arrive", "O2"))
    tab.goto(site.url)
    expect(tab.locator("#next .item")).to_have_text(
        [
            re.compile(r"07:05\s+Start X on B1 by 07:10\s+▲ AT RISK"),
            re.compile(r"Run X on C2, not C1(?!.*RISK)", re.S),
        ]
    )
    tab.goto(site.url + "?lot=X")
    expect(tab.locator("#windows .lead")).to_have_text("25 min left")
    expect(tab.locator("#windows")).to_contain_text("07:05, which is 5 min before the deadline")


def test_every_revision_since_seen_stands_out_on_the_line_and_on_each_machine(site, tab):
    three_machines(site)
    site.feed([pin(1, "P", "A2")])
    tab.goto(site.url)
    tab.get_by_role("button", name="Seen").click()
    site.feed([pin(2, "Q", "A3"), pin(3, "R", "A2")])
    tab.reload()
    expect(tab.locator("#revision summary")).to_contain_text("Not yet seen either: revision 2.")
    tab.locator("#revision summary b").first.click()
    expect(tab.locator("#revision li:visible")).to_contain_text(["R at O1 goes to A2", "Q at O1 goes to A3"])
    expect(tab.locator("#revision li:visible")).to_have_count(2)
    expect(tab.locator("#next .item:has(.new:visible)")).to_contain_text(["Run Q", "Run R"])
    tab.get_by_role("button", name="Seen").click()
    expect(tab.locator(".tag.new:visible")).to_have_count(0)

    tab.goto(site.url + "?machine=A3")
    expect(tab.locator("#revision li")).to_have_text([re.compile("Q at O1 goes to A3")])
    expect(tab.locator("#revision li")).to_be_visible()
    tab.get_by_role("button", name="Seen").click()
    tab.reload()
    expect(tab.locator("#revision")).to_be_hidden()


def test_a_quiet_revision_is_not_announced_and_hides_none_that_was():
    def revision(number, lot, **more):
        change = ChangeView(lot, "O1", 1, "machine", "A1", "A2", 0, 0)
        return RevisionView(number, number, "drift", ("O1",), (change,), 0, 5, 100 - number, **more)

    latest = revision(2, "Q", quiet=True).following(revision(1, "P").following(None))
    assert [news.number for news in latest.news] == [1]
    assert [news.number for news in revision(3, "P").following(latest).news] == [3]
    assert latest.weighing.wait_delay_minutes == 99


def test_a_lot_that_must_wait_is_not_told_to_run_and_a_stuck_one_is_not_running(site, tab):
    rows = [("S", "A1", 0, 20), ("SLOW", "A1", 20, 120), ("P", "A1", 120, 130, {"ready": 0})]
    serve(
        site, line_of("A1"), [*rows, ("Q", "A1", 130, 140, {"ready": 0})], move(0, "S", "start", machine="A1")
    )
    site.feed([down(10, "A1", 300)])
    tab.goto(site.url)
    expect(tab.locator("#next .item")).to_contain_text(["11:10 Do not run SLOW on A1 until after Q"])
    tab.goto(site.url + "?lot=S")
    expect(tab.locator("#verdict")).to_contain_text("S is stuck on A1, which is down")
    tab.goto(site.url + "?machine=A1")
    expect(tab.locator("#verdict")).to_contain_text("A1 is down, with S stuck on it")


def test_a_list_has_no_gap_on_the_screen_or_on_paper_and_paper_has_a_heading(site, tab):
    rows = [("FAR", "A1", 500, 520), ("MOVED", "A2", 100, 110, {"also": "A1"}), ("LONG", "A1", 0, 500)]
    weight = LineCommand("small", T0, "Mei", "weight", "FAR", weight=50.0)
    serve(site, line_of("A1 A2"), rows, move(0, "LONG", "start", machine="A1"), weight, pin(1, "MOVED", "A1"))
    listed = re.findall(r"^small,O1,A1,\d,(\w+)", fetch(site, "/api/lines/small/dispatch.csv")[1], re.M)
    tab.goto(site.url + "?machine=A1")
    tab.emulate_media(media="print")
    assert listed == ["LONG", "FAR", "MOVED"]
    expect(tab.locator(".queue a.name:visible")).to_have_text(listed)
    expect(tab.get_by_text("Dispatch list for A1, small")).to_be_visible()


def test_a_route_is_in_time_order_and_says_which_steps_are_only_presumed(site, tab):
    rows = [("X", "A1", 100, 130), ("X", "B1", 140, 170), ("X", "C1", 180, 200)]
    events = move(60, "X", "start", "O2", "B1"), move(90, "X", "finish", "O2", "B1")
    first, second, _ = serve(site, line_of("A1", "B1", "C1"), rows, *events).lot("small", "X").steps
    assert first.finish <= second.start == T0 + 60
    tab.goto(site.url + "?lot=X")
    expect(tab.locator("#route tr.done")).to_contain_text(
        [re.compile("by about 07:00.*Presumed done", re.S), "✓ Done"]
    )


def test_a_search_hides_no_lot_whose_name_begins_alike(site, tab):
    rows = [(lot, "A1", 10 * n, 10 * n + 10) for n, lot in enumerate(("L10", "L1", "L2", "L19"))]
    serve(site, line_of("A1"), rows, move(0, "L10", "arrive"))
    tab.goto(site.url)
    tab.get_by_label("Find a lot").fill("L1")
    tab.keyboard.press("Enter")
    expect(tab.locator("#matches a")).to_have_text(["L1", "L10", "L19"])
    tab.locator("#matches a").first.click()
    expect(tab.locator("#verdict h2")).to_contain_text("L1 comes next")


def test_a_finger_can_hit_every_link_on_a_tablet(site, tab):
    three_machines(site)
    site.feed([pin(1, "P", "A2")])
    tab.set_viewport_size({"width": 768, "height": 1024})
    for query in ("", "?machine=A1", "?lot=P"):
        tab.goto(site.url + query)
        heights = tab.locator(":is(a, button):visible").evaluate_all(
            "(all) => all.map((a) => a.offsetHeight)"
        )
        assert min(heights) >= 44, query


def test_a_state_is_drawn_once_for_all_its_readers(site, monkeypatch):
    drawn, draw = [], page.line_page
    monkeypatch.setattr(page, "line_page", lambda frame: drawn.append(frame) or draw(frame))
    three_machines(site)
    assert len({fetch(site, "/") for _ in range(3)}) == len(drawn) == 1
    site.feed([move(0, "P", "start", machine="A1")])
    assert "Running until" in fetch(site, "/")[1] and len(drawn) == 2


def test_no_text_contradicts_itself():
    change = ChangeView("P", "O1", 1, "order", "A1", "A1", T0 + 0.1, T0 + 0.5)
    assert (
        change_text(change, PlantTime("UTC", T0))
        == "P at O1 changes its turn on A1, and still starts at 06:00"
    )
    assert (
        why_early("MO1 needs a conversion first") == why_early("it waits for lot Q") != "it waits for lot Q"
    )
    assert why_early("it saves its window") == "it saves its window"
    assert list(map(decimal, (1e6, 2.5, 0.0, 1e-5))) == ["1,000,000", "2.5", "0", "0.00001"]
