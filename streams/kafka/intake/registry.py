"""A client for a schema registry with Confluent's REST API. It only reads."""

import base64
import http.client
from contextlib import closing
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlsplit
from uuid import UUID

import orjson

from streams.kafka.cluster.settings import KafkaSettings

_TIMEOUT_SECONDS = 5.0
_MOST_ANSWER_BYTES = 8 * 2**20
_MOST_REFERENCES = 200
_NOT_FOUND = range(40401, 40404)  # no such subject, version or schema
_ACCEPT = "application/vnd.schemaregistry.v1+json, application/json"

SchemaId = int | UUID


class RegistryDown(Exception):
    """The registry gave no verdict, so the record may well be good."""


class RegistryRefuses(RegistryDown):
    """This login may not read that schema."""


class NoSuchSchema(Exception):
    pass


@dataclass(frozen=True)
class RegisteredSchema:
    kind: str
    """AVRO, JSON or PROTOBUF."""
    text: str
    references: list[str]
    """The texts of the schemas that an Avro schema names, each after those that it names itself."""


class Registry:
    def __init__(self, settings: KafkaSettings) -> None:
        self.url = settings.registry_url or ""
        self._address = urlsplit(self.url)
        self._tls = settings.registry_ssl_context() if self._address.scheme == "https" else None
        self._headers = {"Accept": _ACCEPT}
        if login := settings.registry_login:
            self._headers["Authorization"] = "Basic " + base64.b64encode(":".join(login).encode()).decode()

    def schema(self, schema_id: SchemaId) -> RegisteredSchema:
        """Blocks. Raises NoSuchSchema or RegistryDown."""
        by = "guids" if isinstance(schema_id, UUID) else "ids"
        answer, references = self._get(f"/schemas/{by}/{schema_id}"), dict[str, str]()
        kind = answer.get("schemaType") or "AVRO"
        if kind == "AVRO":
            self._follow_references(answer, references, set())
        return RegisteredSchema(kind, answer["schema"], list(references.values()))

    def _follow_references(self, answer: dict[str, Any], found: dict[str, str], asked: set[str]) -> None:
        for reference in answer.get("references") or ():
            route = (
                f"/subjects/{quote(str(reference['subject']), safe='')}/versions/{int(reference['version'])}"
            )
            if route not in asked and len(asked) < _MOST_REFERENCES:
                asked.add(route)
                named = self._get(f"{route}?deleted=true")  # records outlive a soft delete
                self._follow_references(named, found, asked)
                found[route] = named["schema"]

    def _get(self, route: str) -> dict[str, Any]:
        """It follows no redirect, which could take the password to another host."""
        try:
            with closing(self._connect()) as link:
                link.request("GET", self._address.path + route, headers=self._headers)
                reply = link.getresponse()
                status, body = reply.status, reply.read(_MOST_ANSWER_BYTES)
        except (OSError, http.client.HTTPException) as error:
            raise RegistryDown(f"cannot reach the schema registry at {self.url}: {error}") from None
        try:
            answer = orjson.loads(body)
        except orjson.JSONDecodeError:
            answer = None
        if isinstance(answer, dict):
            if status == 200 and isinstance(answer.get("schema"), str):
                return answer
            if status == 404 and answer.get("error_code") in _NOT_FOUND:  # a plain 404 is a wrong URL
                raise NoSuchSchema(route)
        advice = "Is the login right?" if status in (401, 403) else "Is it up, and is the URL right?"
        kind = RegistryRefuses if status in (401, 403) else RegistryDown
        raise kind(f"the schema registry at {self.url} answered {route} with HTTP {status}. {advice}")

    def _connect(self) -> http.client.HTTPConnection:
        if self._tls is None:
            return http.client.HTTPConnection(self._address.netloc, timeout=_TIMEOUT_SECONDS)
        return http.client.HTTPSConnection(self._address.netloc, timeout=_TIMEOUT_SECONDS, context=self._tls)
