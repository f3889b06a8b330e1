"""A line goes on from the tables and the log of the first release, in mid-incident."""

from collections import defaultdict

import orjson
import pytest
from pydantic import TypeAdapter

from agents.line import LineAgent
from linemend._files.line.folder import read_line_folder
from models.live.planning.requests import Solved
from models.live.storage import restore
from tests.agents.small_line import FADING_PLANS, T0, Shift, down, fading_delay, move, places
from tests.conftest import CASES

STORED = CASES / "stored-v1"
RECORDS = [orjson.loads(line) for line in (STORED / "topics.jsonl").read_bytes().splitlines()]
PUBLISHED = [orjson.loads(record["value"]) for record in RECORDS if record["topic"] == "recovery-plan"]


def stored_tables():
    tables = defaultdict(dict)
    for record in RECORDS:
        if record["topic"].endswith("-changelog"):
            tables[record["topic"].split("-")[1]][orjson.loads(record["key"])[1]] = orjson.loads(
                record["value"]
            )
    return tables


def taken_over(tables):
    line, schedule = read_line_folder(STORED / "line")
    shift = Shift(line, schedule)
    shift.runner._line = LineAgent(restore(line, schedule, tables), schedule, "auto")
    assert shift.runner._line.adopt_folder_schedule() == []
    return shift


def test_the_incident_and_its_plans_go_on():
    shift = taken_over(stored_tables())
    assert list(shift.runner.status().plans) == [{**plan, "version": 1} for plan in PUBLISHED]
    assert shift.steps("X")[:2] == [("waiting", "A1", 100, 130), ("upcoming", "B1", 140, 170)]
    plan = shift.play(down(1, "A1", 120))[0]
    assert (plan["incident"], plan["revision"], plan["cause"]) == (PUBLISHED[0]["incident"], 2, "estimate")


def test_runs_holds_and_scraps_carry_over():
    tables = stored_tables()
    tables["lots"]["X"]["visits"]["O1"] |= {"started": T0 - 4, "machine": "A1"}
    tables["lots"]["Y"] |= {"held_at": T0 - 2, "released_at": T0 - 3}
    tables["machines"]["A1"] |= {"last_lot": "X", "last_start": T0 - 4, "seen_from": T0 - 4}
    shift = taken_over(tables)
    assert (shift.steps("X")[0], shift.runner.status().held_lots) == (("running", "A1", -4, 126), ("Y",))
    shift.play(move(130, "Y", "start", machine="A1"))
    assert shift.steps("X")[0][0] != "running"
    tables["lots"]["Y"]["scrapped"] = True
    assert taken_over(tables).runner.lot("small", "Y").status == "scrapped"


def test_a_chain_that_was_under_way_is_finished_under_a_new_revision():
    tables = stored_tables()
    del tables["plans"]["O2"], tables["plans"]["O3"]
    need = {"operation": "O2", "cause": "failure", "condition": "always", "not_before": 0.0, "proposal": None}
    tables["lines"]["head"] |= {"requests": 2, "chain": {"revision": 1, "needs": [need], "arrivals": {}}}
    line, schedule = read_line_folder(STORED / "line")
    shift = Shift(line, schedule)
    shift.runner._line = LineAgent(restore(line, schedule, tables), schedule, "auto")
    plans = shift.runner._drain([])
    assert [(plan["revision"], plan["operation"], places(plan)) for plan in plans] == [
        (2, operation, rows) for operation, _, rows in FADING_PLANS[1:]
    ]


@pytest.mark.parametrize("answered", [1, 3])
def test_answers_in_the_log_keep_their_ids_and_content(answered):
    line, schedule, events = fading_delay()
    shift = Shift(line, schedule)
    agent, log = shift.runner._line, [orjson.loads(r["value"]) for r in RECORDS if r["topic"] == "line-log"]
    outputs = [output for event in events for output in agent.handle(event)]
    for answer in [record for record in log if record["type"] == "solved"][:answered]:
        outputs += agent.take(TypeAdapter(Solved).validate_python(answer))
    outputs = shift.runner._drain(outputs)
    assert outputs[:answered] == PUBLISHED[:answered]
    assert {plan["revision"] for plan in outputs[answered:]} <= {2}
    assert {plan["operation"]: places(plan) for plan in outputs} == {
        name: rows for name, _, rows in FADING_PLANS
    }
