"""Framed records, with no broker."""

import random
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from types import SimpleNamespace
from uuid import UUID

import orjson
import pytest

from models.errors import InputError
from models.telemetry.events import Rejected, Withdrawal
from models.telemetry.mapping import PlantMapping
from streams.kafka.cluster.settings import KafkaSettings
from streams.kafka.intake import formats
from streams.kafka.intake.registry import RegistryDown
from tests.agents.small_line import down, line_of, move
from tests.streams.kafka.avro_plant import MILLIS, SCHEMAS, as_avro, encoded, frame, record_of, stand_in

LINE = line_of("A1", "B1", timezone="Asia/Kuala_Lumpur")
BROKERS = ("127.0.0.1:9092",)
HUGE = encoded("long", 2**60)
STATE = as_avro(down(0, "A1", 100).to_message(), 1)
DOWN = encoded("string", "A1") + encoded("string", "down")
WHEN = encoded("long", int(down(0, "A1").time * 60_000))


def state_with(**fields):
    """Its records begin with DOWN."""
    return record_of("State", machine="string", state="string", **fields)


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setattr(formats, "_REPLICA_SECONDS", 0)
    with stand_in() as server:
        server.add(1, SCHEMAS["machine-state"])
        yield server


def decoder_for(registry, *lines):
    decoder = formats.RecordDecoder(KafkaSettings(BROKERS, schema_registry=registry.url), lines or [LINE])

    def decode(value, topic="machine-state", key=None, headers=(), stamp=-1):
        record = SimpleNamespace(key=key, value=value, headers=headers, timestamp=stamp)
        decoder.learn(decoder.schemas_to_learn([record]))
        return decoder.decode(record, "here", topic)

    return decode


def test_avro_framed_json_and_plain_json_give_the_same_event_and_each_schema_is_fetched_once(registry):
    registry.add(2, {"type": "object"}, schemaType="JSON")
    decode, event = decoder_for(registry), down(0, "A1", 100)
    plain = orjson.dumps(event.to_message())
    assert [decode(value) for value in (STATE, frame(2, plain), plain) * 2] == [[event]] * 6
    assert decode(as_avro(down(0, "A1").to_message(), 1)) == [down(0, "A1")]
    assert registry.asked == ["/schemas/ids/1", "/schemas/ids/2"]


@pytest.mark.parametrize(
    ("logical", "moment"),
    [
        ("timestamp-millis", datetime(2026, 3, 2, 6, 5, tzinfo=UTC)),
        ("timestamp-micros", datetime(2026, 3, 2, 6, 5, tzinfo=UTC)),
        ("local-timestamp-millis", datetime(2026, 3, 2, 14, 5)),
        ("local-timestamp-micros", datetime(2026, 3, 2, 14, 5)),
    ],
)
def test_a_plants_own_record_with_a_reference_and_a_framed_key(registry, logical, moment):
    tool = record_of("plant.Tool", id="string", step=["null", "string"])
    fields = {
        "at": {"type": "long", "logicalType": logical},
        "tool": ["null", "plant.Tool"],
        "txn": {"type": "enum", "name": "Txn", "symbols": ["MVIN", "MVOU"]},
        "lot": "string",
        "quantity": {"type": "bytes", "logicalType": "decimal", "precision": 8, "scale": 2},
        "photo": "bytes",
    }
    registry.routes["/subjects/tool/versions/3?deleted=true"] = {"schema": orjson.dumps(tool).decode()}
    registry.add(2, record_of("Move", **fields), references=[{"subject": "tool", "version": 3}])
    registry.add(3, "string")
    names = {"time": ("at",), "machine": ("tool.id",), "operation": ("tool.step",), "move": ("txn",)}
    line = replace(LINE, mapping=PlantMapping(names, {"move": {"start": ("MVIN",)}}))
    value = {"at": moment, "tool": {"id": "A1", "step": "O1"}, "txn": "MVIN", "lot": "X", "photo": b"\xff"}
    body = encoded(record_of("Move", **fields | {"tool": ["null", tool]}), value | {"quantity": Decimal(90)})
    decode = decoder_for(registry, replace(line, id="other"), line)
    events = decode(frame(2, body), "lot-move", key=frame(3, encoded("string", "small")))
    assert events == [replace(move(5, "X", "start", "O1", "A1"), quantity=90)]


@pytest.mark.parametrize(
    ("kind", "per_second"),
    [
        ({"connect.name": "io.debezium.time.Timestamp"}, 10**3),
        ({"connect.name": "io.debezium.time.MicroTimestamp"}, 10**6),
        ({"connect.name": "io.debezium.time.NanoTimestamp"}, 10**9),
        ({"logicalType": "local-timestamp-nanos"}, 10**9),
    ],
)
def test_a_time_with_no_zone_is_in_the_lines(registry, kind, per_second):
    registry.add(2, state_with(time=["null", {"type": "long", **kind}]))
    wall = int(datetime(2026, 3, 2, 14, tzinfo=UTC).timestamp()) * per_second
    assert decoder_for(registry)(frame(2, DOWN + b"\2" + encoded("long", wall))) == [down(0, "A1")]


def test_a_union_of_references_and_a_bare_one(registry):
    named = {"mes.Alarm": record_of("mes.Alarm", text="string")}
    named["mes.State"] = state_with(time=MILLIS) | {"namespace": "mes"}
    for name, schema in named.items():
        registry.routes[f"/subjects/{name}/versions/1?deleted=true"] = {
            "schema": orjson.dumps(schema).decode()
        }
    references = [{"subject": name, "version": 1} for name in named]
    registry.add(2, list(named), references=references)
    registry.add(3, "mes.State", references=references)
    decode = decoder_for(registry)
    assert decode(frame(2, b"\2" + DOWN + WHEN)) == decode(frame(3, DOWN + WHEN)) == [down(0, "A1")]


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        (MILLIS, encoded("long", 2**63 - 1)),
        ({"type": "long", "logicalType": "local-timestamp-micros"}, encoded("long", -(2**63))),
        ({"type": "int", "logicalType": "date"}, encoded("int", 2**31 - 1)),
        ({"type": "int", "logicalType": "time-millis"}, encoded("int", -1)),
        ({"type": "string", "logicalType": "uuid"}, encoded("string", "")),
        ({"type": "bytes", "logicalType": "decimal", "precision": 2}, encoded("bytes", b"\1" * 99)),
        ("string", encoded("bytes", b"caf\xe9")),
    ],
)
def test_a_field_that_is_not_used_spoils_nothing(registry, kind, body):
    registry.add(2, state_with(time=MILLIS, audit=kind))
    assert decoder_for(registry)(frame(2, DOWN + WHEN + body)) == [down(0, "A1")]


def test_a_guid_in_front_and_an_id_in_a_header(registry):
    guid, decode = UUID(int=77), decoder_for(registry)
    registry.routes[f"/schemas/guids/{guid}"] = registry.routes["/schemas/ids/1"]
    assert decode(b"\1" + guid.bytes + STATE[5:]) == [down(0, "A1", 100)]
    for named in (b"\1" + guid.bytes, STATE[:5]):
        assert decode(STATE[5:], headers=[("__value_schema_id", named)]) == [down(0, "A1", 100)]


@pytest.mark.parametrize(
    ("key", "status"),
    [((7).to_bytes(8), 503), ((1772431200000).to_bytes(8), 503), (frame(9, b"a real frame"), 403)],
)
def test_a_key_that_is_a_number_or_is_refused_stops_nothing(registry, key, status):
    decode, event = decoder_for(registry), down(0, "A1", 100)
    decode(STATE)
    registry.failing = status
    unnamed = orjson.dumps({name: value for name, value in event.to_message().items() if name != "line"})
    assert [decode(value, key=key) for value in (STATE, unnamed, STATE)] == [[event]] * 3
    assert len(registry.asked) <= 2


def test_the_records_timestamp_settles_the_repeated_hour(registry):
    decode = decoder_for(registry, replace(LINE, timezone="Europe/Berlin"))
    for hour in (1, 0):
        sent = datetime(2026, 10, 25, hour, 10, tzinfo=UTC).timestamp()
        [event] = decode(b'{"machine": "A1", "state": "up", "time": "2026-10-25 02:10"}', stamp=sent * 1000)
        assert event.time == sent / 60


def test_a_tombstone_withdraws_the_row_that_its_avro_key_names(registry):
    registry.add(2, state_with(time=MILLIS, id="int"))
    registry.add(3, record_of("Key", id="int"))
    decode, key = decoder_for(registry), frame(3, encoded("int", 7))
    [told], [withdrawn] = decode(frame(2, DOWN + WHEN + key[5:]), key=key), decode(None, key=key, stamp=1)
    assert isinstance(withdrawn, Withdrawal) and withdrawn.row.id == told.row.id == "7"


def test_a_framed_key_waits_for_the_registry(registry):
    decode = decoder_for(registry)
    decode(STATE)
    registry.failing = 503
    with pytest.raises(RegistryDown):
        decode(STATE, key=frame(9, encoded("string", "small")))


CHAIN = record_of("Link", next=["null", "Link"])
NO_BYTES = {"type": "fixed", "name": "Nothing", "size": 0}
DECIMAL = {"type": "bytes", "logicalType": "decimal", "precision": 8}


@pytest.mark.timeout(60)
@pytest.mark.parametrize(
    ("schema", "body", "cause"),
    [
        (None, b"", "unknown schema id 2"),
        (SCHEMAS["machine-state"], STATE[5:-3], "cut off"),
        (SCHEMAS["machine-state"], STATE[5:] + b"more", "left over"),
        (record_of("R", a="string"), HUGE + b"abc", "claims a length"),
        (record_of("R", a="bytes"), HUGE + b"abc", "claims a length"),
        (record_of("R", a={"type": "array", "items": "int"}), HUGE + b"abc", "cut off"),
        (record_of("R", a={"type": "map", "values": "null"}), HUGE, "cut off"),
        (record_of("R", a={"type": "array", "items": "null"}), HUGE, "too many items"),
        (record_of("R", a={"type": "array", "items": record_of("Empty")}), HUGE, "too many items"),
        (record_of("R", a={"type": "array", "items": NO_BYTES}), HUGE, "too many items"),
        (CHAIN, b"\2" * 1_000_000, "nested too deeply"),
        (record_of("Loop", a="Loop"), b"", "nested too deeply"),
        (state_with(time=DECIMAL), DOWN + encoded("bytes", b"\1" * 1_000_000), "a decimal of 1000000 bytes"),
        (state_with(time=MILLIS), DOWN + HUGE, "9999-12-31"),
        (record_of("R", a="Missing"), b"", "not valid Avro"),
        ("string", encoded("string", "text"), "expected a JSON object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_record_is_rejected_with_its_cause(registry, schema, body, cause):
    if schema is not None:
        registry.add(2, schema)
    [rejected] = decoder_for(registry)(frame(2, body))
    assert cause in rejected.reason


def test_a_recursive_schema_still_reads_a_good_record(registry):
    schema = record_of("R", machine="string", state="string", time=MILLIS, links=CHAIN)
    registry.add(2, schema)
    value = {
        "machine": "A1",
        "state": "down",
        "time": int(down(0, "A1").time * 60_000),
        "links": {"next": {}},
    }
    assert decoder_for(registry)(frame(2, encoded(schema, value))) == [down(0, "A1")]


def test_a_field_of_no_bytes_is_passed_over(registry):
    registry.add(2, record_of("R", machine="string", state="string", a=NO_BYTES, b="Nothing", time=MILLIS))
    assert decoder_for(registry)(frame(2, DOWN + WHEN)) == [down(0, "A1")]


def test_no_damage_to_a_record_raises(registry):
    decode, rng, outcomes = decoder_for(registry), random.Random(1), set()
    for _ in range(3000):
        value = bytearray(STATE[: rng.randint(5, len(STATE))] + rng.randbytes(rng.choice((0, 0, 12))))
        if len(value) > 5:
            value[rng.randrange(5, len(value))] = rng.randrange(256)
        outcomes |= {isinstance(event, Rejected) for event in decode(bytes(value))}
    assert outcomes == {True, False}


def test_a_schema_registered_late_and_protobuf_and_a_short_frame(registry):
    decode, value = decoder_for(registry), frame(2, STATE[5:])
    assert "unknown schema id 2" in decode(value)[0].reason
    registry.add(2, SCHEMAS["machine-state"])
    assert decode(value) == [down(0, "A1", 100)]
    registry.add(3, "", schemaType="PROTOBUF")
    assert "PROTOBUF" in decode(frame(3, b""))[0].reason
    assert "cut off" in decode(b"\0\0")[0].reason


@pytest.mark.parametrize("status", [302, 401, 403, 404, 429, 500])
def test_a_registry_that_gives_no_verdict_rejects_no_record(registry, status):
    registry.failing = status
    with pytest.raises(RegistryDown, match=f"HTTP {status}"):
        decoder_for(registry)(STATE)


@pytest.mark.parametrize(
    "url", ["me:s3cret@host", "ftp://me:s3cret@host", "http://me:s3cret/x@host", "http://"]
)
def test_a_bad_url_is_refused_and_not_shown(url):
    with pytest.raises(InputError, match="must be a URL") as raised:
        KafkaSettings(BROKERS, schema_registry=url)
    assert "s3cret" not in str(raised.value)


def test_a_login_may_be_in_the_url():
    settings = KafkaSettings(BROKERS, schema_registry="https://me:s3%40cret@host:8081/api/")
    assert (settings.registry_url, settings.registry_login) == ("https://host:8081/api", ("me", "s3@cret"))
    assert "cret" not in repr(settings) and settings.secrets == ["s3@cret", "s3%40cret"]
