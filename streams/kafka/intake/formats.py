"""Input records become events: plain JSON, or Avro and JSON framed by a schema registry."""

import base64
import logging
import time
from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import Any, NamedTuple, Protocol
from uuid import UUID

import orjson

from models.line import Line
from models.messages import MAX_QUOTED_CHARACTERS
from models.parsing.names import BadValue
from models.telemetry.decoder import MAX_RECORD_BYTES, EventDecoder
from models.telemetry.events import Event, Rejected
from streams.kafka.cluster.settings import KafkaSettings
from streams.kafka.intake.avro import AvroReader
from streams.kafka.intake.registry import (
    NoSuchSchema,
    RegisteredSchema,
    Registry,
    RegistryDown,
    RegistryRefuses,
    SchemaId,
)

_ID_BYTES = {0: 5, 1: 17}
"""By the first byte: a number or a GUID follows it."""
_KEY_HEADER, _VALUE_HEADER = "__key_schema_id", "__value_schema_id"
_LONG_BYTES = 8
_MOST_SCHEMAS = 10_000
_REPLICA_SECONDS = 0.5
_KEY_RETRY_SECONDS = 60.0

_ToJson = Callable[[bytes], bytes]

log = logging.getLogger(__name__)


class KafkaRecord(Protocol):
    @property
    def key(self) -> bytes | None: ...

    @property
    def value(self) -> bytes | None: ...

    @property
    def headers(self) -> Sequence[tuple[str, bytes | None]]: ...

    @property
    def timestamp(self) -> int: ...


class _Frame(NamedTuple):
    schema_id: SchemaId | None
    """None if it is cut off."""
    body: bytes


class Wanted(NamedTuple):
    """A schema to fetch, and what it is for."""

    schema_id: SchemaId
    for_key: bool = False
    maybe_a_number: bool = False
    """A key of eight bytes. Java writes a long so, and it mostly begins with a zero as a frame does."""


class RecordDecoder:
    """For each batch, `learn` what `schemas_to_learn` gives, and then `decode` its records."""

    def __init__(self, settings: KafkaSettings, lines: Iterable[Line]) -> None:
        self._decoder = EventDecoder(lines)
        self._registry = Registry(settings) if settings.schema_registry else None
        self._schemas: dict[SchemaId, _ToJson | str] = {}
        """How to read each, or why it cannot be read."""
        self._unknown: set[SchemaId] = set()
        """The registry had none of these when it was last asked. It is asked again for each batch."""
        self._keys_put_off: dict[SchemaId | None, float] = {}
        """Until when a key's schema is not asked for. None stands for all that may be numbers."""

    def schemas_to_learn(self, records: Iterable[KafkaRecord]) -> set[Wanted]:
        if self._registry is None:
            return set()
        if len(self._schemas) + len(self._unknown) + len(self._keys_put_off) > _MOST_SCHEMAS:
            self._schemas, self._unknown, self._keys_put_off = {}, set(), {}
        wanted = set()
        for record in records:
            if (frame := _frame(record.value, record, _VALUE_HEADER)) and frame.schema_id is not None:
                wanted.add(Wanted(frame.schema_id))
            if (frame := _frame(record.key, record, _KEY_HEADER)) and frame.schema_id:
                is_long = frame.body != record.key and len(record.key or b"") == _LONG_BYTES
                wanted.add(Wanted(frame.schema_id, True, is_long))
        return {each for each in wanted if each.schema_id not in self._schemas and not self._is_put_off(each)}

    def learn(self, wanted: set[Wanted]) -> None:
        """Blocks. Raises RegistryDown, and may then be called again."""
        missing = {each.schema_id for each in wanted if not each.for_key and not self._ask(each.schema_id)}
        if fresh := missing - self._unknown:
            time.sleep(_REPLICA_SECONDS)  # a schema just registered may not have reached this server
            self._unknown |= {number for number in fresh if not self._ask(number)}
        for each in wanted:
            if each.for_key and not self._is_put_off(each):
                self._ask_for_key(each)

    def decode(self, record: KafkaRecord, source: str, topic: str) -> list[Event | Rejected]:
        """`topic` is our name for it."""
        value = record.value
        if value is not None and (frame := _frame(value, record, _VALUE_HEADER)):
            try:
                value = self._unframe(frame)
            except BadValue as error:
                quoted = base64.b64encode(value[:MAX_QUOTED_CHARACTERS]).decode()
                return [Rejected(str(error), source, f"base64:{quoted}")]
        stamp = record.timestamp / 60_000 if record.timestamp > 0 else None
        return self._decoder.decode(value, source, topic, self._plain_key(record), stamp)

    def _is_put_off(self, wanted: Wanted) -> bool:
        names = (wanted.schema_id, None) if wanted.maybe_a_number else (wanted.schema_id,)
        return wanted.for_key and any(time.monotonic() < self._keys_put_off.get(name, -inf) for name in names)

    def _ask_for_key(self, wanted: Wanted) -> None:
        """Few records need their key, so input waits only for a real frame, and only through an outage."""
        name: SchemaId | None = wanted.schema_id
        try:
            if self._ask(wanted.schema_id):
                return
        except RegistryDown as error:
            if wanted.maybe_a_number:
                name = None
            elif isinstance(error, RegistryRefuses):
                log.warning("keys are not read", extra={"cause": str(error)})
            else:
                raise
        self._keys_put_off[name] = time.monotonic() + _KEY_RETRY_SECONDS

    def _ask(self, schema_id: SchemaId) -> bool:
        assert self._registry is not None
        if isinstance(schema_id, int) and schema_id >= 2**31:  # a registry would answer with another error
            return False
        if schema_id not in self._schemas:
            try:
                self._schemas[schema_id] = _reader(schema_id, self._registry.schema(schema_id))
            except NoSuchSchema:
                return False
        return True

    def _unframe(self, frame: _Frame) -> bytes:
        if self._registry is None:
            raise BadValue("not JSON: it is framed as by a schema registry. If so, give --schema-registry")
        if frame.schema_id is None:
            raise BadValue("the record is cut off before the end of its schema id")
        if len(frame.body) > MAX_RECORD_BYTES:
            raise BadValue(f"the record is longer than the limit of {MAX_RECORD_BYTES >> 20} MB")
        to_json = self._schemas.get(frame.schema_id)
        if not callable(to_json):
            raise BadValue(to_json or f"unknown schema id {frame.schema_id}: the registry does not have it")
        return to_json(frame.body)

    def _plain_key(self, record: KafkaRecord) -> bytes | None:
        """Text, which may name the line, or a JSON object, which names a row."""
        if not (frame := _frame(record.key, record, _KEY_HEADER)):
            return record.key
        try:
            key = orjson.loads(text := self._unframe(frame))
        except (BadValue, orjson.JSONDecodeError):
            return None
        return key.encode() if isinstance(key, str) else text if isinstance(key, dict) else None


def source_of(record: Any) -> str:
    """The offset at its end orders the versions of a row."""
    return f"{record.topic}[{record.partition}]@{record.offset}"


def _frame(data: bytes | None, record: KafkaRecord, header: str) -> _Frame | None:
    """The schema's id is in a header, or else in front of the data. None for data with neither."""
    if data is None:
        return None
    for name, named in reversed(record.headers or ()):
        if name == header and named:
            return _Frame(_schema_id(named), data)
    if data and data[0] in _ID_BYTES:
        return _Frame(_schema_id(data), data[_ID_BYTES[data[0]] :])
    return None


def _schema_id(data: bytes) -> SchemaId | None:
    end = _ID_BYTES.get(data[0])
    if end is None or len(data) < end:
        return None
    return UUID(bytes=data[1:end]) if data[0] else int.from_bytes(data[1:end])


def _reader(schema_id: SchemaId, schema: RegisteredSchema) -> _ToJson | str:
    if schema.kind == "JSON":
        return bytes
    if schema.kind != "AVRO":
        return f"schema {schema_id} is {schema.kind}, and linemend reads Avro and JSON"
    try:
        return AvroReader(orjson.loads(schema.text), list(map(orjson.loads, schema.references))).to_json
    except Exception as error:  # fastavro raises many kinds for a malformed schema
        return f"schema {schema_id} is not valid Avro: {error!r}"
