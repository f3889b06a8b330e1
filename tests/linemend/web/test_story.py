"""One story at a time: what the page says in one place, it says in every other."""

import csv
import io
import json
import re

import pytest
from playwright.sync_api import expect

from models.telemetry.events import LineCommand, LotMove, MachineState
from models.times import from_rfc3339
from simfeed.floor.failures import Failure
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.lines.paper import LineSettings, generate
from simfeed.loop import Scenario, drive
from tests.linemend.web.conftest import fetch
from tests.small_shift import MOVER, STUCK, T0, SmallShift

SHIFT = SmallShift()
WORDS = {"move": "move", "order": "out of turn", "hold": "held back", "conversion": "(?:other )?conversion"}


def figure(pattern, text):
    return sum(int(found.replace(",", "")) for found in re.findall(rf"([\d,]+) {pattern}", text))


def check_agreement(site, tab, line_id):
    """Gives the changes to make, by kind."""
    tab.goto(site.url)
    line = json.loads(fetch(site, f"/api/lines/{line_id}")[1])
    rows = list(csv.DictReader(io.StringIO(fetch(site, f"/api/lines/{line_id}/dispatch.csv")[1])))

    def text(selector):
        return " ".join(" ".join(tab.locator(selector).all_text_contents()).split())

    def count(selector):
        return tab.locator(selector).count()

    changes, verdict = line["changes_to_make"], text("#verdict")
    assert figure("changes? to make", verdict) == count("#next .change") == sum(changes.values())
    for kind, word in WORDS.items():
        assert figure(word, text("#next .tally")) == figure(word, text(".operation .tally")) == changes[kind]
        assert count(f"#next .change.{kind}") == changes[kind]
    horizon = from_rfc3339(line["time"]) + site.fleet.status(line_id).line.horizon_minutes
    in_danger = {risk["lot"] for risk in line["risks"] if risk["level"] != "ok"}

    def in_sight(row):
        converting = from_rfc3339(row["start"]) - float(row["conversion_minutes"])
        return min(converting, from_rfc3339(row["master_start"])) < horizon or row["lot"] in in_danger

    to_come = [row for row in rows if row["status"] in ("waiting", "upcoming") and in_sight(row)]
    assert count(".queue .tag.moved") == sum(row["change"] == "moved" for row in to_come) == changes["move"]
    assert count(".queue .tag.held-back") == sum(bool(row["held_for"]) for row in to_come) == changes["hold"]
    assert figure("lots? at risk", verdict) == count("#risks .at-risk") == line["lots_at_risk"]
    assert figure("lots? past", verdict) == count("#risks .violated") == line["lots_violated"]
    assert count("#down .item") == line["machines_down"]
    assert figure("lots? will leave", text("#late")) == count("#late tr:has(td)") == len(line["late_lots"])
    down = {machine["id"] for machine in line["machines"] if machine["down_since"]}
    assert (
        set(re.findall(r"([A-Z]+\d+) is down", text("main") + json.dumps(line["steps"]).replace('"', " ")))
        <= down
    )
    for risk in line["risks"]:
        if risk["level"] == "at-risk":
            assert risk["lot"] in tab.locator("#next").inner_text()
    if line["plans"]:
        table = [
            [figure("min", cell) for cell in tab.locator(f"#delay td:nth-child({n})").all_text_contents()]
            for n in (2, 3)
        ]
        waiting, planned = (sum(column) for column in table)
        # After a later revision, the headline keeps the comparison that was made at the failure.
        later = "it was" in verdict
        assert figure(r"min\." if later else "min,", verdict) == pytest.approx(planned, abs=len(table[0]))
        headline = figure("min (?:if we wait|with no changes)", verdict)
        kept = figure("min in revision", tab.locator("#shift").text_content()) if later else waiting
        assert headline == pytest.approx(kept, abs=len(table[0]))
    return changes


@pytest.mark.parametrize("kind", ["paper", "assembly"])
def test_every_count_agrees_from_the_failure_until_after_the_repair(site, tab, kind):
    if kind == "paper":
        line, schedule = generate(LineSettings(machines=(2, 3, 2, 3), lots=90, days=3))
    else:
        line, schedule = generate_assembly(AssemblySettings(lots=40, days=3))
    hit = next(s for s in schedule.steps if s.start > schedule.start + 1440 and len(s.process) > 1)
    failure = Failure.announced(hit.machine, hit.start - 1, 300)
    scenario = Scenario(line, schedule, [failure], failure.start - 30, noise=0.1)
    floor, runner = scenario.floor(), site.fleet.add(scenario)
    site.start()
    seen = []
    for minutes in (1, 120, 305):
        site.run(lambda until=failure.start + minutes: list(drive(floor, runner, until)))
        seen.append(check_agreement(site, tab, line.id))
    assert seen[0]["move"] > 0 and seen[0] != seen[-1]


def test_a_new_revision_stands_out_says_what_changed_and_explains_the_figure_for_waiting(site, tab):
    site.fleet.add(SHIFT, SHIFT.to_failure())
    tab.goto(site.start())
    revision = tab.locator("#revision")
    tab.get_by_role("button", name="Seen").click()
    expect(revision.locator(".tag.new")).to_be_hidden()

    site.feed([MachineState("small", T0 + 52, "B1", "down", T0 + 400)])
    expect(tab.locator("#down")).to_contain_text("Due back at 14:40")
    expect(revision.locator(".tag.new")).to_be_hidden()  # only times have changed

    pin = LineCommand("small", T0 + 52, "Mei", "pin", MOVER, "O2", machine="B1")
    site.feed([pin])
    expect(revision.locator("summary")).to_contain_text(f"It changes the plan for {MOVER}")
    expect(revision.locator(".tag.new")).to_be_visible()
    revision.locator("summary b").first.click()
    expect(revision.locator("li", has_text=MOVER)).to_contain_text(
        re.compile(r"goes to B1 at \S+, instead of B2")
    )

    site.feed([MachineState("small", T0 + 55, "B1", "up")])
    expect(tab.locator("#down")).to_contain_text("All 3 are up")
    expect(tab.locator("main")).not_to_contain_text("is down")


def test_a_lot_that_no_plan_saves_says_when_to_store_it_and_storing_it_stops_the_alarm(site, tab):
    site.fleet.add(SHIFT, SHIFT.to_failure(until=300))
    tab.goto(site.start())
    expect(tab.locator("#risks .store-by")).to_have_text("Store by 11:30 to stop its clock.")
    expect(tab.locator("#next .item").first).to_contain_text(f"By 11:30 Put {STUCK} in protected storage")
    site.feed([LotMove("small", T0 + 60, STUCK, None, "store")])
    expect(tab.locator("#verdict")).to_contain_text("No lot is at risk")
    expect(tab.locator("#left-out")).to_contain_text(STUCK)


def test_what_is_inferred_is_shown(site, tab):
    site.fleet.add(
        SHIFT,
        [*SHIFT.to_failure(), SHIFT.move(100, STUCK, "start", "B1"), SHIFT.move(140, STUCK, "finish", "B1")],
    )
    tab.goto(site.start())
    expect(tab.locator("#down")).to_contain_text("All 3 are up")
    tab.locator("#inferred summary").click()
    expect(tab.locator("#inferred tr", has_text="B1").first).to_contain_text("up")


@pytest.mark.parametrize(("simulated", "label"), [(True, "SIMULATED"), (False, "NOT REAL TIME")])
def test_only_a_real_shift_in_real_time_is_called_live(site, simulated, label):
    site.fleet.add(SHIFT, SHIFT.before_failure())
    site.start(simulated=simulated)
    page = fetch(site, "/")[1]
    assert label in page and "● Live" not in page


def test_a_line_on_the_wall_clock_is_called_live(site, monkeypatch):
    site.fleet.add(SHIFT, SHIFT.before_failure())
    site.start()
    monkeypatch.setattr("linemend._web.routes.time", lambda: 60 * (T0 + 45))
    assert "● Live" in fetch(site, "/")[1]
