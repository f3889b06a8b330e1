"""Input records become events: plain JSON, or Avro and JSON framed by a schema registry."""

import base64
import time
from collections.abc import Callable, Iterable
from typing import Protocol

import orjson

from models.line import Line
from models.messages import MAX_QUOTED_CHARACTERS
from models.parsing.names import BadValue
from models.telemetry.decoder import MAX_RECORD_BYTES, EventDecoder
from models.telemetry.events import Event, Rejected
from streams.kafka.cluster.settings import KafkaSettings
from streams.kafka.intake.avro import AvroReader
from streams.kafka.intake.registry import NoSuchSchema, RegisteredSchema, Registry

_FRAME_BYTES = 5  # a zero, and the schema's id
_MOST_SCHEMAS = 10_000
_REPLICA_SECONDS = 0.5

_ToJson = Callable[[bytes], bytes]


class Record(Protocol):
    @property
    def key(self) -> bytes | None: ...

    @property
    def value(self) -> bytes | None: ...


class RecordDecoder:
    """For each batch, `learn` the ids that `schemas_to_learn` gives, and then `decode` its records."""

    def __init__(self, settings: KafkaSettings, lines: Iterable[Line]) -> None:
        self._decoder = EventDecoder(lines)
        self._registry = Registry(settings) if settings.schema_registry else None
        self._schemas: dict[int, _ToJson | str] = {}
        """How to read each, or why it cannot be read."""
        self._unknown: set[int] = set()
        """The registry had none of these when it was last asked. It is asked again for each batch."""

    def schemas_to_learn(self, records: Iterable[Record]) -> set[int]:
        if self._registry is None:
            return set()
        if len(self._schemas) + len(self._unknown) > _MOST_SCHEMAS:
            self._schemas, self._unknown = {}, set()
        frames: set[bytes] = set()
        for record in records:
            if record.value and not record.value[0]:
                frames.update((record.value[:_FRAME_BYTES], (record.key or b"")[:_FRAME_BYTES]))
        return {
            number for frame in frames if (number := _schema_id(frame)) is not None
        } - self._schemas.keys()

    def learn(self, schema_ids: set[int]) -> None:
        """Blocks. Raises RegistryDown, and may then be called again."""
        missing = {number for number in schema_ids if not self._ask(number)}
        if fresh := missing - self._unknown:
            time.sleep(_REPLICA_SECONDS)  # a schema just registered may not have reached this server
            self._unknown |= {number for number in fresh if not self._ask(number)}

    def decode(self, record: Record, source: str, topic: str) -> list[Event | Rejected]:
        """`topic` is our name for it. A tombstone gives nothing."""
        value, key = record.value, record.key
        if value is None:
            return []
        if value[:1] == b"\0":
            try:
                value, key = self._unframe(value), self._plain_key(key)
            except BadValue as error:
                quoted = base64.b64encode(value[:MAX_QUOTED_CHARACTERS]).decode()
                return [Rejected(str(error), source, f"base64:{quoted}")]
        return self._decoder.decode(value, source, topic, key)

    def _ask(self, schema_id: int) -> bool:
        assert self._registry is not None
        if schema_id >= 2**31:  # ids are signed, and a registry would answer with another error
            return False
        if schema_id not in self._schemas:
            try:
                self._schemas[schema_id] = _reader(schema_id, self._registry.schema(schema_id))
            except NoSuchSchema:
                return False
        return True

    def _unframe(self, framed: bytes) -> bytes:
        if self._registry is None:
            raise BadValue("not JSON: it begins with a zero byte. If it is Avro, give --schema-registry")
        if (schema_id := _schema_id(framed)) is None:
            raise BadValue("the record is cut off before the end of its schema id")
        if len(framed) > MAX_RECORD_BYTES:
            raise BadValue(f"the record is longer than the limit of {MAX_RECORD_BYTES >> 20} MB")
        to_json = (
            self._schemas.get(schema_id) or f"unknown schema id {schema_id}: the registry does not have it"
        )
        if isinstance(to_json, str):
            raise BadValue(to_json)
        return to_json(framed[_FRAME_BYTES:])

    def _plain_key(self, key: bytes | None) -> bytes | None:
        """A framed key can name the line only if it is text."""
        if key is None or _schema_id(key) is None:
            return key
        try:
            name = orjson.loads(self._unframe(key))
        except (BadValue, orjson.JSONDecodeError):
            return None
        return name.encode() if isinstance(name, str) else None


def _schema_id(framed: bytes) -> int | None:
    is_framed = len(framed) >= _FRAME_BYTES and framed[0] == 0
    return int.from_bytes(framed[1:_FRAME_BYTES]) if is_framed else None


def _reader(schema_id: int, schema: RegisteredSchema) -> _ToJson | str:
    if schema.kind == "JSON":
        return bytes
    if schema.kind != "AVRO":
        return f"schema {schema_id} is {schema.kind}, and linemend reads Avro and JSON"
    try:
        return AvroReader(orjson.loads(schema.text), list(map(orjson.loads, schema.references))).to_json
    except Exception as error:  # fastavro raises many kinds for a malformed schema
        return f"schema {schema_id} is not valid Avro: {error!r}"
