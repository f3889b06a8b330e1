"""Avro records become JSON. No record takes more time or memory than its length warrants."""

import io
from contextvars import ContextVar
from itertools import count
from typing import Any

import fastavro
import orjson
from fastavro.read import LOGICAL_READERS

from models.parsing.names import BadValue
from streams.kafka.intake.avro_values import with_our_reader

_PAD = "linemend_pad"
_MOST_READS = 3000  # also the deepest nesting, which older releases of fastavro do not limit
_COUNTED_NULL = {"type": "null", "logicalType": _PAD}
"""It takes no bytes, but counts as a read."""
_reading: ContextVar[io.BytesIO] = ContextVar("the Avro record that is being read")


class AvroReader:
    def __init__(self, schema: Any, references: list[Any]) -> None:
        """`references` are the schemas that it names, each after those that it names itself."""
        survey = _Survey()
        for each in (*references, schema):
            survey.takes_bytes(each)
        self._counted = survey.unbounded
        self._numbers = count()
        named: dict[str, Any] = {}
        for each in (*references, schema):
            # Only a record keeps the named types. One with a single field is encoded as that field is.
            fields = [{"name": "value", "type": self._guarded(each)}]
            wrapper = {"type": "record", "name": self._new_name(), "fields": fields}
            self._schema = fastavro.parse_schema(wrapper, named_schemas=named)

    def to_json(self, body: bytes) -> bytes:
        stream = _CountedStream(body) if self._counted else io.BytesIO(body)
        token = _reading.set(stream)
        try:
            read: Any = fastavro.schemaless_reader(
                stream, self._schema, None, handle_unicode_errors="replace"
            )
        except BadValue:
            raise
        except RecursionError:
            raise BadValue("the Avro record is nested too deeply") from None
        except EOFError:
            raise BadValue("the Avro record is cut off, or claims a length beyond its end") from None
        except Exception as error:  # fastavro has no error of its own for bad bytes
            cause = "is cut off, or does not fit" if stream.tell() >= len(body) else "does not fit"
            raise BadValue(f"the Avro record {cause} its schema: {str(error)[:200]}") from None
        finally:
            _reading.reset(token)
        if left := len(body) - stream.tell():
            raise BadValue(f"the Avro record does not fit its schema: {left} bytes are left over")
        if type(value := read["value"]) is dict:
            value = {name: item for name, item in value.items() if item is not None and name != _PAD}
        try:
            return orjson.dumps(value, default=_as_text)
        except orjson.JSONEncodeError as error:
            raise BadValue(f"the Avro record cannot be read: {error}") from None

    def _guarded(self, schema: Any) -> Any:
        """The same encoding, with our logical types and, where needed, a read for each record and item."""
        if isinstance(schema, list):
            return [self._guarded(branch) for branch in schema]
        if not isinstance(schema, dict):
            return schema
        if schema["type"] == "fixed" and schema["size"] == 0:  # valid Avro, which fastavro refuses
            schema = {"type": "record", "fields": []} | {
                key: schema[key] for key in ("name", "namespace") if key in schema
            }
        schema = with_our_reader(schema) | {
            key: self._guarded(schema[key]) for key in ("type", "items", "values") if key in schema
        }
        if "fields" in schema:
            # A default is of no use in reading, and a registry accepts some that fastavro refuses.
            fields = [
                {"name": each["name"], "type": self._guarded(each["type"])} for each in schema["fields"]
            ]
            schema["fields"] = [{"name": _PAD, "type": _COUNTED_NULL}, *fields] if self._counted else fields
        if "items" in schema and self._counted and schema["items"] in ("null", {"type": "null"}):
            schema["items"] = _COUNTED_NULL
        return schema

    def _new_name(self) -> str:
        return f"{_PAD}_{next(self._numbers)}"


class _Survey:
    """Finds schemas whose records can repeat or nest without using up bytes to match."""

    def __init__(self) -> None:
        self.unbounded = False
        self._sized: dict[str, bool | None] = {}
        """By a type's short name. None while the type is still being defined."""

    def takes_bytes(self, schema: Any) -> bool:
        if isinstance(schema, list):
            for branch in schema:
                self.takes_bytes(branch)
            return True
        if isinstance(schema, str):
            sized = self._sized.get(schema.rpartition(".")[2], schema != "null")
            self.unbounded |= sized is None
            return bool(sized)
        name = str(schema.get("name")).rpartition(".")[2]
        if "fields" in schema:
            self._sized[name] = None
            sized = any([self.takes_bytes(each["type"]) for each in schema["fields"]])  # noqa: C419 (visit all)
        elif schema["type"] == "fixed":
            sized = schema["size"] > 0
        elif schema["type"] in ("array", "map"):
            sized = self.takes_bytes(schema.get("items", schema.get("values")))
            self.unbounded |= not sized
            return True
        else:
            return self.takes_bytes(schema["type"])
        self._sized[name] = sized
        self.unbounded |= not sized
        return sized


class _CountedStream(io.BytesIO):
    reads = 0

    def read(self, size: int | None = -1) -> bytes:
        self.reads += 1
        if self.reads > _MOST_READS:
            raise BadValue("the Avro record claims too many items, or is nested too deeply")
        return super().read(size)


def _count_read(*_: object) -> None:
    _reading.get().read(0)


LOGICAL_READERS[f"null-{_PAD}"] = _count_read


def _as_text(value: bytes) -> str:
    return value.decode(errors="backslashreplace")
