"""Rows have versions. Each record goes through the decoder and the line log, as it does on Kafka."""

import json
import random
from dataclasses import asdict, fields, replace

import pytest

from agents.line import LineAgent
from models.line import Window
from models.live import storage
from models.live.history import read_history
from models.live.state.lots import Progress
from models.telemetry.decoder import EventDecoder
from models.telemetry.events import Rejected
from models.telemetry.mapping import PlantMapping
from models.times import rfc3339
from streams.kafka import line_log
from tests.agents.small_line import T0, Shift, line_of, places, schedule_of

LINE = line_of("A B", "C D", windows=[Window("W", "O1", "O2", 120)])
ROWS = [(f"K{n}", "A", 60 * n, 60 * n + 60, {"also": "B"}) for n in range(6)]
ROWS += [(f"K{n}", "C", 60 * n + 120, 60 * n + 150, {"also": "D"}) for n in range(6)]
SCHEDULE = schedule_of(LINE, *ROWS)
TIMES = ("time", "start", "finish", "expected_up")


def row(**values):
    return {k: rfc3339(T0 + v) if k in TIMES and v is not None else v for k, v in values.items()}


def change(op, at, before=None, after=None, table="t"):
    source = {"table": table, "ts_ms": int((T0 + at) * 60_000)}
    return {"before": before, "after": after, "op": op, "source": source}


class Fed(Shift):
    def __init__(self, line=LINE, strategy="wait", crashes=False):
        super().__init__(line, SCHEDULE, strategy)
        self._line, self._strategy, self._crashes = line, strategy, crashes
        self._decoder, self._offset = EventDecoder([line]), 0
        self._tables = {table: {} for table in storage.TABLES}
        self.events = []

    def send(self, *records, key=None):
        plans = []
        for record in records:
            self._offset += 1
            raw = None if record is None else json.dumps(record).encode()
            events = self._decoder.decode(
                raw, f"rows[0]@{self._offset}", key=key and json.dumps(key).encode()
            )
            assert not any(isinstance(event, Rejected) for event in events), events
            self.events += events
            plans += self.play(
                *line_log.decode(line_log.encode_events(events, None), line_log.Inputs).messages
            )
            if self._crashes:
                self._restart()
        return plans

    def _restart(self):
        for table, key, entry in storage.take_changes(self.runner._line.live):
            self._tables[table][key] = json.loads(json.dumps(entry))
            if entry is None:
                del self._tables[table][key]
        state = storage.restore(self._line, SCHEDULE, self._tables)
        self.runner._line = LineAgent(state, SCHEDULE, self._strategy)

    @property
    def down(self):
        machines = self.state.machines.items()
        return {name: round(each.down_since - T0) for name, each in machines if each.down_since}

    def stops(self, machine):
        return [(round(a - T0), round(b - T0)) for a, b in self.state.machines[machine].stops_after(0)]


ON_B = row(id=1, machine="B", state="UDT", start=-5, finish=None, expected_up=400)
ON_A = ON_B | {"machine": "A"}
BARE = dict.fromkeys(ON_A) | {"id": 1}


def flat(change):
    values = (change["after"] or change["before"]) | {"__op": change["op"]}
    return values | {"__deleted": str(change["op"] == "d").lower()}


def spread(change):
    sides = {f"{side}.{k}": (change[side] or {}).get(k) for side in ("before", "after") for k in ON_A}
    return sides | {"op": change["op"]}


def without_id(change):
    return change | {side: change[side] and {**change[side], "id": None} for side in ("before", "after")}


def wrapped(change):
    return {"schema": {"type": "struct"}, "payload": change}


FORMS = pytest.mark.parametrize("form", [dict, wrapped, flat, spread, without_id])


@FORMS
def test_a_downtime_that_is_moved_leaves_one_machine_down_and_brings_a_revision(form):
    fed = Fed(strategy="auto", crashes=True)
    fed.send(form(change("c", -5, after=ON_B)))
    plan = fed.send(form(change("u", -3, ON_B, ON_A)))[0]
    assert fed.down == {"A": -5} and fed.inferences == {"corrected-row": 1}
    assert [outage["machine"] for outage in plan["down"]] == ["A"]
    assert places(plan)["K0"] == ("B", 0, 60)


@FORMS
def test_a_delete_withdraws_the_downtime_and_its_plan(form):
    fed = Fed(strategy="auto", crashes=True)
    fed.send(form(change("c", -5, after=ON_A)))
    plans = fed.send(form(change("d", -3, ON_A)), None)
    assert not fed.down and fed.stops("A") == [] and fed.inferences == {"withdrawn-row": 1}
    assert plans and plans[0]["down"] == []


def test_a_repeat_brings_back_neither_an_old_version_nor_a_deleted_row():
    fed, first, second = Fed(crashes=True), change("c", -5, after=ON_B), change("u", -3, after=ON_A)
    fed.send(first, second, first)
    assert fed.down == {"A": -5}
    fed.send(change("d", -1, BARE), first, second)
    assert not fed.down and fed.inferences == {"corrected-row": 1, "withdrawn-row": 1}


def test_a_key_names_the_row_and_a_tombstone_alone_deletes_it():
    fed = Fed()
    fed.send(ON_B, ON_A, key={"id": 1})
    assert fed.down == {"A": -5}
    fed.send(None, key={"id": 1})
    assert not fed.down


def test_a_correction_of_an_unknown_row_is_counted_and_logged(caplog):
    fed = Fed()
    fed.send(change("d", -4, BARE | {"id": 7}), change("u", -3, after=ON_A))
    assert fed.down == {"A": -5} and fed.inferences == {"unknown-row": 2}
    assert "has not been seen" in caplog.text


@pytest.mark.parametrize("mapping", [{}, {"id": ("number",)}])
def test_a_finish_that_is_corrected_moves_the_deadline(mapping):
    fed, run = (
        Fed(replace(LINE, mapping=PlantMapping(mapping))),
        row(number=4, lot="K0", machine="A", start=0),
    )
    fed.send(run | {"finish": None}, run | row(finish=80))
    assert fed.state.lots["K0"].opened == {"W": T0 + 80} and not fed.inferences
    fed.send(run | row(finish=50))
    assert fed.state.lots["K0"].opened == {"W": T0 + 50} and fed.inferences == {"corrected-row": 1}
    assert [run.worked for run in fed.state.machines["A"].runs] == [50]


@pytest.mark.parametrize("form", [dict, without_id])
def test_a_correction_that_is_sorted_before_its_row_is_counted_once(form):
    fed, wrong = Fed(), row(id=1, lot="K0", machine="A", move="finish", time=80)
    start = row(id=2, lot="K0", machine="A", move="start", time=0)
    changes = (
        change("c", 0, after=start),
        change("c", 80, after=wrong),
        change("u", 90, wrong, wrong | row(time=50)),
    )
    fed.send(*map(form, changes))
    history = read_history(LINE, SCHEDULE, fed.events)
    assert history.state.lots["K0"].opened == fed.state.lots["K0"].opened == {"W": T0 + 50}
    assert history.inferences == fed.inferences == {"corrected-row": 1}


def test_a_revised_estimate_is_no_correction_and_is_planned_for():
    fed = Fed(strategy="auto")
    fed.send(change("c", -5, after=ON_A))
    plan = fed.send(change("u", 0, after=ON_A | row(expected_up=200)))[0]
    assert (plan["cause"], fed.state.machines["A"].estimate, fed.inferences) == ("estimate", T0 + 200, {})


def test_a_void_copy_withdraws_an_event_with_all_that_followed():
    fed, wrong = Fed(), row(time=40, lot="K1", machine="A", move="start")
    fed.send(row(time=0, lot="K0", machine="A", move="start"), row(time=20, machine="A", state="down"), wrong)
    assert not fed.down and fed.state.lots["K0"].done == 1
    fed.send(wrong | {"status": "Void"})
    assert fed.down == {"A": 20} and fed.state.lots["K0"].visit.started == T0
    assert "K1" not in fed.state.lots


def test_in_a_table_with_one_row_for_each_lot_an_update_is_the_next_event():
    fed = Fed()
    moves = [(0, "O1", "start"), (60, "O1", "finish"), (61, "O2", "arrive")]
    for at, operation, kind in moves:
        after = row(id=1, lot="K0", time=at, operation=operation, move=kind)
        fed.send(change("u" if at else "c", at, after=after))
    fed.send(change("d", 70, {"id": 1}))
    assert fed.state.lots["K0"].opened == {"W": T0 + 60} and not fed.inferences


def test_rows_that_overlap_give_their_union_in_any_order():
    rng = random.Random(5)
    for _ in range(30):
        spans = {start: start + rng.randrange(10, 60, 10) for start in rng.sample(range(0, 150, 10), 4)}
        told = [
            (start, end) for start in spans for end in rng.choice([(None, spans[start]), (spans[start],)])
        ]
        fed = Fed()
        fed.send(*(row(machine="B", state="down", start=a, finish=b) for a, b in rng.sample(told, len(told))))
        minutes = {minute for start, end in spans.items() for minute in range(start, end)}
        stops = fed.stops("B")
        assert {minute for start, end in stops for minute in range(start, end)} == minutes
        assert not {end for _, end in stops} & spans.keys()


def test_a_machine_is_up_when_its_last_fault_is_cleared():
    fed = Fed(crashes=True)
    for at, state, code in [(0, "down", "E2"), (5, "down", "E1"), (9, "up", "E1"), (12, "up", "E9")]:
        fed.send(row(time=at, machine="B", state=state, reason=code))
        assert fed.down == {"B": 0}
    fed.send(row(time=20, machine="B", state="up", reason="E2"))
    assert fed.stops("B") == [(0, 20)]


def test_an_up_with_a_reason_of_its_own_ends_the_stop():
    fed = Fed()
    fed.send(row(time=0, machine="B", state="down", reason="jam"))
    fed.send(row(time=9, machine="B", state="up", reason="repaired"))
    assert fed.stops("B") == [(0, 9)]


def test_a_run_on_which_two_people_log_time_ends_with_the_last_row():
    fed, run = Fed(), {"lot": "K0", "machine": "A"}
    fed.send(run | row(start=0, finish=None), run | row(start=5, finish=50))
    assert fed.steps("K0")[0] == ("running", "A", 0, 60)
    fed.send(run | row(start=0, finish=62))
    assert fed.state.lots["K0"].opened == {"W": T0 + 62}


@pytest.mark.parametrize("opens_first", [False, True])
@pytest.mark.parametrize(
    ("pieces", "tries"),
    [([(0, 40), (70, 90)], [60]), ([(0, 50), (70, 80)], [60]), ([(0, 60), (70, 130)], [60, 60])],
)
def test_a_run_in_pieces_is_one_run_and_a_second_whole_one_is_rework(pieces, tries, opens_first):
    fed = Fed()
    for start, end in pieces:
        fed.send(*(row(lot="K0", machine="A", start=start, finish=f) for f in (None, end)[not opens_first :]))
    assert fed.state.lots["K0"].opened == {"W": T0 + pieces[-1][1]}
    assert len(fed.state.lots["K0"].inferred) == len(tries) - 1
    assert [run.worked for run in read_history(LINE, SCHEDULE, fed.events).lots["K0"].runs] == tries


def true_rows(rng, periods):
    """The time at which each version is sent, its table, its id and its values."""
    rows, free = [], dict.fromkeys("ABCD", 0.0)

    def add(table, start, end, values, kinds):
        field = "state" if table == "stops" else "move"
        if periods:
            values |= {"state": "down"} if table == "stops" else {}
            versions = [(start, {"start": start, "finish": None}), (end, {"start": start, "finish": end})]
            number = len(rows)
            rows.extend((at, table, number, values | more) for at, more in versions)
        else:
            for at, kind in zip((start, end), kinds, strict=True):
                if rng.random() > 0.1:
                    rows.append((at, table, len(rows), values | {"time": at, field: kind}))

    for n in range(6):
        ready = 0.0
        for machines, minutes in (("AB", 60), ("CD", 30)):
            machine = rng.choice(machines)
            start = round(max(ready, free[machine], 60 * n) + rng.uniform(1, 9), 2)
            end = round(start + minutes * rng.uniform(0.9, 1.2), 2)
            if rng.random() < 0.3:
                lost = round(rng.uniform(5, 90), 2)
                add("stops", start + 10, round(start + 10 + lost, 2), {"machine": machine}, ("down", "up"))
                end = round(end + lost, 2)
            add("runs", start, end, {"lot": f"K{n}", "machine": machine}, ("start", "finish"))
            ready = free[machine] = end
    return sorted(rows, key=lambda each: each[0])


def spoilt(rng, values):
    wrong, kind = dict(values), rng.choice(["machine", "lot", "time"])
    if kind == "machine":
        wrong["machine"] = dict(zip("ABCD", "BADC", strict=True))[values["machine"]]
    elif kind == "lot" and "lot" in values:
        wrong["lot"] = rng.choice(["K0", "K3", "K5", "K2.1", "X9"])
    else:
        name = "time" if "time" in values else "start"
        wrong[name] = values[name] - rng.uniform(1, 40)
    return wrong


def with_mistakes(rng, rows):
    last = {number: at for at, _, number, _ in rows}
    sent = []
    for at, table, number, values in rows:
        later = min(at + rng.uniform(1, 150), rows[-1][0])
        if rng.random() < 0.2 and at == last[number]:
            sent += [(at, table, number, spoilt(rng, values)), (later, table, number, values)]
        else:
            sent.append((at, table, number, spoilt(rng, values) if at < last[number] else values))
        if rng.random() < 0.15:
            ghost = spoilt(rng, values)
            if "move" in ghost:
                ghost["move"] = rng.choice(["start", "finish", "scrap", "hold", "abort", "store", "split"])
                ghost["into"] = "Z1;Z2"
            sent += [(at, table, 1000 + len(sent), ghost), (later, table, 1000 + len(sent), None)]
    return sorted(sent, key=lambda each: each[0])


def beliefs(rows, crashes=False):
    fed, seen = Fed(crashes=crashes), set()
    for at, table, number, values in rows:
        if values is None:
            fed.send(change("d", at, {"id": number}, table=table))
        else:
            fed.send(change("u" if number in seen else "c", at, after=row(id=number, **values), table=table))
        seen.add(number)
    return believed(fed.state), believed(read_history(LINE, SCHEDULE, fed.events).state)


def believed(state):
    lots = {
        lot: {each.name: asdict(record)[each.name] for each in fields(Progress)}
        for lot, record in state.lots.items()
        if record.reports
    }
    names = ("down_since", "estimate", "repairs", "starts", "last_finish", "tool", "seen_from", "runs")
    machines = {
        name: [list(machine.stops_after(0)), *(getattr(machine, each) for each in names)]
        for name, machine in state.machines.items()
    }
    return lots, machines, state.head.first_move


@pytest.mark.parametrize("seed", range(12))
def test_wrong_rows_that_are_put_right_leave_the_state_of_the_true_history(seed):
    rng = random.Random(seed)
    rows = true_rows(rng, periods=seed % 2)
    clean, _ = beliefs(rows)
    live, recorded = beliefs(with_mistakes(rng, rows), crashes=seed % 5 == 0)
    assert live == clean
    assert recorded == clean


def test_rows_leave_with_their_lots():
    fed = Fed()
    fed.send(row(lot="K0", machine="A", start=0, finish=60), row(lot="K0", machine="C", start=70, finish=100))
    fed.send(change("c", 0, after=ON_B), change("d", 100, BARE | {"id": 2}))
    assert len(fed.state.rows) == 4
    fed.play(900, 1700)
    for time in (2500, 3300):
        fed.state.head.clock = T0 + time
        fed.runner._line.live.refresh()
    assert list(fed.state.rows) == ["t#1"]
