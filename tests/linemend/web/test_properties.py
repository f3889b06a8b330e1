"""Seeded shifts: the page says what the plan says, and a confirmed preview gives its plan or nothing.

Set LINEMEND_TEST_SEEDS for more shifts.
"""

import csv
import io
import json
import os
import random
import re
from dataclasses import replace
from itertools import pairwise

import pytest

import agents
from linemend._files.line.folder import write_line_folder
from linemend._web import documents, page
from linemend._web.board import Board, Freshness
from models.errors import InputError
from models.telemetry.events import LineCommand
from models.times import from_rfc3339
from simfeed.floor.failures import Failure
from simfeed.loop import Scenario, drive
from tests.agents.small_line import of_type
from tests.agents.test_properties import WORK, small_line
from tests.linemend.web.conftest import fetch

SEEDS = range(int(os.environ.get("LINEMEND_TEST_SEEDS", 2)))
FRESH = Freshness(0, ready=True)


class NoisyShift:
    """A floor that follows the plans, and a long failure an hour in."""

    def __init__(self, seed):
        self.line, self.schedule = line, schedule = small_line(seed)
        self.random = random.Random(seed)
        middle = [s for s in schedule.steps if 600 < s.start - schedule.start < 1200 and len(s.process) > 1]
        hit = self.random.choice(middle)
        self.start, failure = hit.start - 60, Failure.announced(hit.machine, hit.start + 1, 240)
        self.floor = Scenario(line, schedule, [failure], self.start, noise=0.15, seed=seed).floor()
        self.runner = agents.embedded(line, schedule, work=WORK)
        self.plans = {}

    def play(self, until):
        outputs = [item for item in drive(self.floor, self.runner, until) if isinstance(item, dict)]
        self.plans.update((plan["operation"], plan) for plan in of_type("recovery-plan", outputs))
        return of_type("recovery-plan", outputs)

    def planned(self):
        """Each step's machine and start, from the published messages and the master schedule alone."""
        places = {step.key: (step.machine, step.start) for step in self.schedule.steps}
        for operation, plan in self.plans.items():
            for row in plan["assignments"]:
                places[row["lot"], operation, row.get("visit", 1)] = (
                    row["machine"],
                    from_rfc3339(row["start"]),
                )
        return places

    def some_step(self):
        steps = [s for s in self.runner.view().steps if s.status in ("waiting", "upcoming")]
        return self.random.choice([s for s in steps if len(s.qualified) > 1])

    def some_command(self):
        step, rng = self.some_step(), self.random
        given = LineCommand(self.line.id, self.runner.status().clock, "Mei", "clear", step.lot)
        machine, in_force = rng.choice(step.qualified), self.runner.status().commands
        return rng.choice(
            [
                replace(given, command="pin", operation=step.operation, visit=step.visit, machine=machine),
                replace(given, command="bar", machine=machine),
                replace(given, command="weight", weight=rng.choice([2.0, 10.0])),
                replace(given, lot=rng.choice(in_force or [given]).lot),
            ]
        )


def figure(pattern, text):
    return sum(int(found) for found in re.findall(rf"(\d+) {pattern}", text))


def check_the_lists(shift, board):
    planned = shift.planned()
    for machine, queue in board.view.queues.items():
        assert board.queues[machine] == queue[: len(board.queues[machine])]
        to_come = [planned[s.lot, s.operation, s.visit] for s in queue if s.status in ("waiting", "upcoming")]
        assert all(place[0] == machine for place in to_come)
        assert all(one[1] <= other[1] + 1e-3 for one, other in pairwise(to_come)), machine
        assert all(one.start <= other.start for one, other in pairwise(queue)), machine
    for lot in shift.runner.lot_ids():
        route = shift.runner.lot(shift.line.id, lot).steps
        assert all(one.start <= other.start <= other.finish for one, other in pairwise(route)), lot
    for risk in board.at_risk:
        first = board.to_do_for(risk.lot)[0]
        assert first in board.urgent and (first is risk or first.step.start <= risk.projected_start)


def check_the_counts(board):
    html = page.line_page(page.Frame(board, FRESH, False, False))
    headline = re.search(r'id="verdict".*?</h2>', html, re.S)[0]
    detail = documents.line_summary(board.status, FRESH) | documents.line_detail(board)
    changes = sum(detail["changes_to_make"].values())
    assert figure("changes? to make", headline) == html.count('class="item change ') == changes
    assert figure("lots? at risk", headline) == html.count('class="item at-risk"') == detail["lots_at_risk"]
    assert figure("lots? past", headline) == html.count('class="item violated"') == detail["lots_violated"]
    assert html.count('class="tag moved"') == detail["changes_to_make"]["move"]
    rows = list(csv.DictReader(io.StringIO(documents.dispatch_csv(board).lstrip("\ufeff"))))
    assert [(r["machine"], r["lot"]) for r in rows] == [(s["machine"], s["lot"]) for s in detail["steps"]]
    for shown in re.findall(r'<div class="queue[ "].*?</table>', html, re.S):
        machine, *lots = re.findall(r'<a class="name"[^>]*>(.*?)</a>', shown)
        assert lots == [row["lot"] for row in rows if row["machine"] == machine][: len(lots)]
    return changes


@pytest.mark.parametrize("seed", SEEDS)
def test_at_every_minute_the_page_shows_the_plans_order_and_counts_that_agree(seed):
    shift, changes = NoisyShift(seed), 0
    for minute in range(1, 420):
        revised = shift.play(shift.start + minute)
        board = Board(shift.runner.view())
        check_the_lists(shift, board)
        if revised or minute % 30 == 0:
            changes += check_the_counts(board)
    assert shift.plans and changes


@pytest.mark.parametrize("seed", SEEDS)
def test_a_confirmed_preview_gives_exactly_its_plan_or_changes_nothing(seed):
    shift, outcomes = NoisyShift(seed), set()
    runner, now = shift.runner, shift.start + 30
    for turn in range(12):
        shift.play(now := now + 15)
        command = shift.some_command()
        try:
            preview = runner.preview_job(command)()
        except InputError:
            continue
        meanwhile = ("nothing", "time", "nothing", "a colleague")[turn % 4]
        if meanwhile == "time":
            shift.play(now := now + shift.random.choice([1, 5, 40]))
        elif meanwhile == "a colleague":
            runner.submit(
                LineCommand(command.line, now, "Raj", "weight", shift.some_step().lot, weight=3.5 + turn)
            )
        before = runner.view()
        try:
            runner.submit(
                replace(command, time=before.status.clock, preview=str(turn), promise=preview.promise)
            )
        except InputError:
            assert meanwhile != "nothing" and runner.view() == before
            outcomes.add("refused")
            continue
        assert meanwhile != "a colleague"
        revision = runner.status().revision
        if revision == before.status.revision:
            assert not preview.changes and preview.delay_after == preview.delay_before
            continue
        outcomes.add("kept")
        assert (revision.delay_minutes, revision.changes) == (preview.delay_after, preview.changes)
        for effect in preview.lots if meanwhile == "nothing" else ():
            done = runner.lot(shift.line.id, effect.lot).steps[-1].finish
            assert done == pytest.approx(effect.finish, abs=0.01)
    assert outcomes == {"kept", "refused"}


def test_a_preview_holds_through_a_real_worker_and_across_its_restart(rig, tmp_path):
    shift = NoisyShift(1)
    write_line_folder(tmp_path / "line", shift.line, shift.schedule)
    route = f"/api/lines/{shift.line.id}"

    def start():
        return rig.start_worker(tmp_path / "line", env={"LINEMEND_WEB_COMMAND_TOKEN": "s3cret"})

    def post(path, body):
        headers = {"Content-Type": "application/json", "X-Command-Token": "s3cret"}
        status, text = fetch(worker, route + path, "POST", json.dumps(body), **headers)
        return status, json.loads(text)

    def previewed():
        while True:
            body = shift.some_command().to_message()
            status, preview = post("/commands/preview", body)
            if status == 200 and preview["changes"]:
                return body | {"preview": preview["preview"]}, preview

    def shows(preview):
        revision = json.loads(worker.get(route)[1])["revision"]
        shown = round(revision["delay_minutes"], 2), revision["changes"]
        return shown == (preview["delay_minutes"], preview["changes"])

    worker, events = start(), shift.floor.run_until(shift.start + 62)
    rig.send(events)
    for event in events:
        shift.runner.feed(event)
    worker.wait_ready()
    rig.wait_for_messages("recovery-plan")
    rig.wait_until_idle()
    for _ in range(2):
        (first, preview), (second, _) = previewed(), previewed()
        assert post("/commands", first)[0] == 202 and shows(preview)
        status, reply = post("/commands", second)
        assert status == 409 and "nothing was done" in reply["error"] and shows(preview)

    (first, preview), (second, _) = previewed(), previewed()
    assert post("/commands", first)[0] == 202
    worker.kill()
    worker = start().wait_ready()
    rig.wait_for(lambda: shows(preview), "the previewed plan")
    assert post("/commands", second)[0] == 409
    rig.wait_until_idle()
    plans = rig.read("recovery-plan")
    assert len({plan["revision"] for plan in plans if plan["cause"] == "command"}) == 3
    assert shows(preview) and len(rig.read("line-command")) == 3 and rig.read("dead-letter") == []
