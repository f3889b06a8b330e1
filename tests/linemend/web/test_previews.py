"""A preview says all that a command will do, and Confirm does that or nothing."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from models.line import Window
from models.telemetry.events import LineCommand
from tests.agents.small_line import T0, down, line_of, move
from tests.linemend.web import test_commands
from tests.linemend.web.test_one_plan import pin, serve, three_machines

PIN = {"command": "pin", "lot": "P", "operation": "O1", "machine": "A2", "by": "Mei"}


def post(site, command, route=""):
    return test_commands.post(site, command, test_commands.ROUTE + route, **{"X-Command-Token": "t"})


def confirmation(site, command=PIN):
    return command | {"preview": post(site, command, "/preview")[1]["preview"]}


def cost_of(tab, site, lot, button, /, **fields):
    tab.goto(f"{site.url}?lot={lot}" if lot else site.url)
    tab.get_by_role("button", name=button).first.click()
    for name, value in fields.items():
        field = tab.locator(f"dialog [name={name}]")
        (field.select_option if name in ("machine", "group") else field.fill)(value)
    return test_commands.cost(tab, token="t")


def test_a_colleagues_command_withdraws_the_cost_and_a_new_one_is_shown(site, tab):
    rows = [("P", "A1", 10, 40, {"also": "A2"}), ("Q", "A3", 10, 40, {"also": "A2"})]
    runner = serve(site, line_of("A1 A2 A3"), rows, move(10, "P", "arrive"))
    expect(cost_of(tab, site, "P", "Pin…", machine="A2")).to_contain_text("delay stays at 0 min")
    site.feed([pin(10, "Q", "A2", by="Raj")])
    tab.get_by_role("button", name="Confirm").click()
    expect(tab.locator("#refusal")).to_contain_text(
        "nothing was done, because another command has been given"
    )
    expect(tab.locator("#cost")).to_contain_text("It adds 30 min of delay")
    assert [command.by for command in runner.status().commands] == ["Raj"]
    tab.get_by_role("button", name="Confirm").click()
    expect(tab.locator("#commands")).to_contain_text("Pin P to A2")
    assert runner.status().revision.delay_minutes == 30


@pytest.mark.parametrize(
    ("meanwhile", "cause"),
    [
        (move(5, "Q", "arrive"), None),
        (down(1, "A3", 300), "a machine has failed"),
        (move(1, "Q", "hold"), "a lot has left the plan"),
        (move(1, "Q", "start", machine="A3"), "lot Q has begun O1 on A3|revised"),
        (move(1, "P", "start", machine="A1"), "already begun"),
        (move(29, "R", "arrive"), "no longer on time|revised"),
    ],
)
def test_a_preview_outlasts_only_what_it_foresaw(site, meanwhile, cause):
    runner = three_machines(site)
    confirmed = confirmation(site)
    site.feed([meanwhile])
    status, reply = post(site, confirmed)
    assert (status, len(runner.status().commands)) == ((409, 0) if cause else (202, 1))
    assert cause is None or any(words in reply["error"] for words in cause.split("|"))


def test_a_token_serves_once_and_only_its_own_command(site):
    runner = three_machines(site)
    confirmed = confirmation(site)
    assert post(site, confirmed | {"machine": "A3"})[0] == post(site, PIN | {"preview": "guess"})[0] == 409
    assert post(site, PIN | {"preview": ["x"]})[0] == 422 and not runner.status().commands
    assert [post(site, confirmed)[0] for _ in range(2)] == [202, 409]


def test_a_weight_says_who_gains_who_pays_and_every_change_or_why_it_cannot_help(site, tab):
    rows = [(f"L{n}", "A1", 10 * n, 10 * n + 10, {"ready": 0}) for n in range(8)]
    serve(site, line_of("A1"), rows, down(0, "A1", 200))
    cost = cost_of(tab, site, "L7", "Change its weight…", weight="100")
    expect(cost).to_contain_text("L7 is done 1 h 10 min sooner, at 09:30")
    for more in cost.locator("summary").all():
        more.click()
    assert len(cost.locator("h4:text('Who pays') ~ * li:visible", has_text="later").all()) >= 1
    assert "more change" not in cost.inner_text()
    cost = cost_of(tab, site, "L0", "Change its weight…", weight="100")
    expect(cost).to_contain_text(
        "Nothing brings it forward: at O1 it waits for A1, which is down, and no other"
    )


def test_a_preview_says_which_margin_it_uses_up(site, tab):
    line = line_of("A1", "B1 B2", windows=[Window("W", "O1", "O2", 60)])
    rows = [("X", "A1", 0, 10), ("X", "B1", 20, 30, {"also": "B2"}), ("LONG", "B2", 0, 70)]
    serve(site, line, rows, move(0, "LONG", "start", "O2", "B2"), move(10, "X", "finish", machine="A1"))
    cost = cost_of(tab, site, "X", "Pin…", machine="B2")
    expect(cost).to_contain_text("X is left with no minute to spare in window W, from 50 min.")


def test_a_preview_names_the_commands_that_it_ends_and_whose_they_are(site, tab):
    three_machines(site)
    site.feed([replace(pin(1, "P", "A2", by="Raj"), note="trial"), down(2, "A3", 240)])
    ends = "It ends “Pin P to A2 at O1”, given by Raj at 06:01: trial"
    expect(cost_of(tab, site, "P", "Clear…")).to_contain_text(ends)
    expect(cost_of(tab, site, "P", "Pin…", machine="A1")).to_contain_text(ends)
    expect(tab.locator("[name=machine] option")).to_have_text(["A1", "A2", "A3 (down until 10:00)"])


def test_a_command_leaves_the_figure_for_waiting_alone(site, tab):
    rows = [("P", "A1", 0, 10, {"also": "A2"}), ("Q", "A1", 10, 20, {"also": "A2"})]
    serve(site, line_of("A1 A2"), rows, down(0, "A1", 300))
    tab.goto(site.url)
    expect(tab.locator("#verdict")).to_contain_text("against 600 min if we wait")
    site.feed(
        [move(0, "P", "start", machine="A2"), LineCommand("small", T0 + 1, "Mei", "weight", "Q", weight=2.0)]
    )
    tab.reload()
    expect(tab.locator("#commands")).to_be_visible()
    expect(tab.locator("#verdict")).to_contain_text("against 600 min if we wait")


def test_a_blank_name_is_asked_for_and_cancel_is_not_offered_once_it_is_too_late(site, tab):
    three_machines(site)
    assert post(site, PIN | {"by": " "}) == (422, {"error": "give your name, as `by`"})
    expect(cost_of(tab, site, "P", "Pin…", machine="A2")).to_be_visible()
    held = []
    tab.route("**/commands", lambda route: held.append(route))
    tab.get_by_role("button", name="Confirm").click()
    expect(tab.locator("#cancel")).to_be_disabled()
    tab.keyboard.press("Escape")
    expect(tab.locator("dialog")).to_be_visible()
    held[0].continue_()
    expect(tab.locator("#sent")).to_have_text("Sent: Pin P to A2 at O1")


def test_a_rush_lot_is_promised_a_time_and_the_order_that_pays_is_named_and_then_listed(site, tab):
    rows = [("P", "A1", 0, 60), ("Q", "A1", 60, 120, {"ready": 0})]
    ship = LineCommand("small", T0, "Raj", "ship", "Q", ship_date=T0 + 130)
    serve(site, line_of("A1", timezone="Asia/Manila"), rows, move(0, "P", "start", machine="A1"), ship)
    fields = {"lot": "HOT", "order": "<b>PO-7", "ship_date": "2026-03-02T16:05", "weight": "5"}
    cost = cost_of(tab, site, None, "Add a lot…", **fields)
    expect(cost).to_contain_text("HOT can be done at 16:00, 5 min before its ship date.")
    expect(cost).to_contain_text("Order Q ships 50 min late, instead of on time.")
    tab.get_by_role("button", name="Confirm").click()
    expect(tab.locator("#verdict")).to_contain_text("1 order will be late.")
    expect(tab.locator("#orders .item")).to_have_text(
        re.compile("50 min late.*Q must ship by 16:10.*over 95%.*behind 2 lots on A1", re.S)
    )
    expect(tab.locator("#commands")).to_contain_text(
        "Add HOT, of group G, for order <b>PO-7, to ship by 16:05"
    )

    expect(cost_of(tab, site, "HOT", "Cancel the lot…")).to_contain_text(
        "Order Q ships on time, instead of 50"
    )
    tab.get_by_role("button", name="Confirm").click()
    expect(tab.locator("#verdict")).to_contain_text("HOT has been cancelled.")
    cost = cost_of(tab, site, "Q", "Set its ship date…", ship_date="2026-03-02T15:30")
    expect(cost).to_contain_text(
        "Q is still done at 16:00, 30 min after its ship date. Nothing brings it forward"
    )


def test_a_lot_is_held_until_a_time_and_released(site, tab):
    three_machines(site)
    cost = cost_of(tab, site, "P", "Put on hold…", until="2026-03-02T08:00")
    expect(cost).to_contain_text("P is done 1 h 50 min later, at 08:10")
    tab.get_by_role("button", name="Confirm").click()
    expect(tab.locator("#verdict")).to_contain_text("It is on hold until 08:00.")
    expect(cost_of(tab, site, "P", "Release…")).to_contain_text("sooner")
    tab.get_by_role("button", name="Confirm").click()
    expect(tab.locator("#verdict")).not_to_contain_text("on hold")
