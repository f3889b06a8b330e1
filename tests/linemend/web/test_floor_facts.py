"""Shared tools, crews, places, learned times and chances, as the page shows them."""

import json
import re
from dataclasses import replace
from types import SimpleNamespace

from playwright.sync_api import expect

from linemend._web import page
from linemend._web.board import Board, Freshness
from models.line import Window
from models.recovery.problem import Resource
from models.schedule import ConversionRule
from tests.agents.small_line import Shift, down, line_of, move, schedule_of
from tests.agents.test_pools import MOULD, needing
from tests.linemend.web.conftest import fetch
from tests.linemend.web.test_one_plan import serve


def test_it_says_where_a_tool_goes_next_and_which_pool_lots_wait_for(site, tab):
    line = line_of("A B", resources=(Resource("SPARE", 2), MOULD))
    rows = ("K1", "A", 0, 60), ("K2", "A", 60, 90), ("K3", "B", 90, 150, {"ready": 0})
    shift = SimpleNamespace(line=line, schedule=needing(line, schedule_of(line, *rows)))
    site.fleet.add(shift, [move(10, "K1", "start", machine="A")])
    tab.goto(site.start())
    expect(tab.locator("#bottleneck")).to_have_text("MOULD is the bottleneck: K3 waits 10 min for it.")
    expect(tab.locator("#tools .trip")).to_have_text(["By 07:40 Take MOULD from A to B for K3 free at 07:40"])
    tab.goto(site.url + "?machine=B")
    expect(tab.locator("#up-next")).to_contain_text("It needs MOULD.")
    expect(tab.locator("#tools .trip")).to_have_count(1)
    site.feed([move(70, "K1", "finish", machine="A"), move(70, "K2", "scrap"), down(71, "MOULD", 200)])
    pool = json.loads(fetch(site, "/api/lines/small")[1])["resources"][0]
    assert (pool["id"], pool["out_of_service"], pool["waiting_minutes"]) == ("MOULD", 1, 110)


def test_a_crew_is_sent_to_one_conversion_at_a_time():
    line = line_of("A B", resources=(Resource("CREW", 1, "conversion", ("O1",)),))
    rows = [(f"{name}{n}", name, 90 * n, 90 * n + 60, {"group": f"G{n}"}) for name in "AB" for n in (0, 1)]
    shift = Shift(line, schedule_of(line, *rows, conversions=[ConversionRule("O1", "*", "*", 30)]))
    shift.play(move(0, "A0", "start", machine="A"), move(0, "B0", "start", machine="B"))
    (pool,) = shift.runner.view().pools
    first, second = pool.trips
    assert {first.to_machine, second.to_machine} == {"A", "B"}
    assert second.start - first.start == pool.waiting_minutes == 30


def test_a_station_draws_no_lot_over_another(site, tab):
    rows = [(f"K{n}", "A", 10 * n, 10 * n + 60) for n in range(3)]
    serve(
        site,
        line_of("A", places={"A": 3}),
        rows,
        *(move(10 * n, f"K{n}", "start", machine="A") for n in (0, 1)),
    )
    tab.goto(site.url + "?machine=A")
    expect(tab.locator("#verdict")).to_contain_text("2 of its 3 places in use")
    expect(tab.locator(".lane:has(.bar) .track")).to_have_count(3)


def test_it_names_a_machine_that_runs_slowly(site, tab):
    rows = [(f"{name}{n}", name, 100 * n, 100 * n + 60) for n in range(9) for name in "ABC"]
    events = [
        move(start + after * (78 if name == "B" else 60), lot, kind, machine=name)
        for lot, name, start, _ in rows[:-3]
        for after, kind in enumerate(("start", "finish"))
    ]
    serve(site, line_of("A B C"), rows, *sorted(events, key=lambda event: event.time))
    tab.goto(site.url)
    expect(tab.locator("#process-times summary")).to_contain_text("B takes 30% longer")


def test_a_line_that_is_only_watched_gets_advice_and_chances():
    line = line_of("A", "B", windows=[Window("W", "O1", "O2", 60)], watch_only=True)
    shift = Shift(line, schedule_of(line, ("X", "A", 0, 10), ("X", "B", 20, 30)))
    shift.play(move(10, "X", "finish", machine="A"))
    view = shift.runner.view()
    risks = tuple(risk._replace(level="at-risk", probability=0.62) for risk in view.status.risks)
    board = Board(replace(view, status=replace(view.status, risks=risks)))
    text = re.sub(r"<[^>]*>", "", page.line_page(page.Frame(board, Freshness(0, True), False, False)))
    assert "Watching only" in text and "Advice" in text and "The chance that it breaks is 60%." in text
