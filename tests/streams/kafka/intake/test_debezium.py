"""A plant's tables in PostgreSQL, through Debezium and Kafka, into a worker."""

import time
from datetime import datetime
from zoneinfo import ZoneInfo

import orjson

from deploy.debezium import LocalPostgres, change_feed
from linemend._files.line.folder import write_line_folder
from models.line import Window
from models.telemetry.mapping import PlantMapping
from models.times import from_rfc3339
from tests.agents.small_line import T0, line_of, schedule_of

ZONE = "Asia/Kuala_Lumpur"
COLUMNS = {"machine": ("eqp",), "start": ("began",), "finish": ("ended",)}
TABLES = (
    "create table stops (id int primary key, eqp text not null, began timestamp not null, ended timestamp)",
    "create table runs (id int primary key, lot text, eqp text, began timestamp, ended timestamp)",
)
FLATTENED = {
    "transforms": "flat",
    "transforms.flat.type": "io.debezium.transforms.ExtractNewRecordState",
    "transforms.flat.add.fields": "op,source.ts_ms",
}


def test_corrections_and_deletes_hold_across_a_crash_and_in_a_recording(rig, cli, tmp_path):
    now = int(time.time() / 60)
    windows, mapping = [Window("W", "O1", "O2", 400)], PlantMapping(COLUMNS)
    line = line_of("A1", "B1 B2", windows=windows, timezone=ZONE, mapping=mapping)
    rows = [("X", "A1", now - T0 - 90, now - T0 - 40), ("X", "B1", now - T0 + 20, now - T0 + 50)]
    write_line_folder(tmp_path / "line", line, schedule_of(line, *rows))
    prefix = f"{rig.settings.prefix}mes"
    rig.flags += [
        "--topic",
        f"machine-state={prefix}.public.stops",
        "--topic",
        f"lot-move={prefix}2.public.runs",
    ]
    connectors = {
        "stops": {"topic.prefix": prefix, "table.include.list": "public.stops"},
        "runs": {"topic.prefix": f"{prefix}2", "table.include.list": "public.runs", **FLATTENED},
    }

    def ago(minutes):
        return f"'{datetime.fromtimestamp((now - minutes) * 60, ZoneInfo(ZONE)):%F %T}'"

    def planned_for():
        return [{stop["machine"] for stop in plan["down"]} for plan in rig.read("recovery-plan")[-1:]]

    def believes(down, deadline):
        def holds():
            shown = orjson.loads(worker.get("api/lines/small")[1])
            stopped = {name: entry["down_since"] for (_, name), entry in rig.table("machines").items()}
            return {name: now - since for name, since in stopped.items() if since} == down and [
                from_rfc3339(risk["deadline"]) - now for risk in shown["risks"]
            ] == [deadline]

        worker.wait_ready()
        rig.wait_for(holds, f"{down} to be down, and a deadline in {deadline} minutes", 120, 0.5)

    with LocalPostgres() as database:
        database.run(*TABLES, f"insert into runs values (1, 'X', 'A1', {ago(90)}, {ago(10)})")
        worker = rig.start_worker(tmp_path / "line", clock="wall").wait_ready()
        with change_feed(database, rig.settings.brokers[0], tmp_path / "debezium", connectors):
            database.run(f"insert into stops values (1, 'B2', {ago(70)}, null), (2, 'A1', {ago(5)}, null)")
            believes({"B2": 70, "A1": 5}, 390)
            database.run("update stops set eqp = 'B1' where id = 1", f"update runs set ended = {ago(40)}")
            believes({"B1": 70, "A1": 5}, 360)
            rig.wait_for(
                lambda: any("B1" in down and "B2" not in down for down in planned_for()),
                "a plan for the right machine",
            )
            worker.kill()
            database.run("delete from stops where id = 2", f"update stops set ended = {ago(1)}")
            worker = rig.start_worker(tmp_path / "line", clock="wall")
            believes({}, 360)
    counts = [worker.metric("inferences_total", kind=f"{kind}-row") for kind in ("corrected", "withdrawn")]
    assert (counts, rig.read("dead-letter")) == ([2, 1], [])

    assert cli("record", "line", "--out", "shift", *rig.flags).returncode == 0
    summary = orjson.loads(cli("replay", "shift", "shift/events.jsonl", "--json").stdout.splitlines()[-1])
    assert (summary["down"], summary["dead_letters"]) == ([], 0)
