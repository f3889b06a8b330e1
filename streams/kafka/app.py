"""The Faust app: its settings, tables and agents."""

from collections.abc import AsyncIterable, Callable, Collection, Iterable

import faust
from faust.types import TableT

from streams.kafka.checkpoint.tables import ALL_TABLES
from streams.kafka.cluster.settings import MAX_MESSAGE_BYTES, KafkaSettings
from streams.kafka.context import WorkerSetup
from streams.kafka.guards.app import GuardedApp, Unparsed
from streams.kafka.guards.consumer import Batch


def build_app(setup: WorkerSetup, partitions: int, inputs: Collection[str]) -> GuardedApp:
    kafka = setup.kafka
    return GuardedApp(
        kafka.group,
        inputs,
        broker=[f"kafka://{broker}" for broker in kafka.brokers],
        broker_credentials=_credentials(kafka),
        broker_client_id="linemend",
        broker_session_timeout=setup.session_timeout,
        broker_heartbeat_interval=min(setup.session_timeout / 3, 1.0),
        broker_request_timeout=max(setup.session_timeout, 40.0),
        consumer_max_fetch_size=2**18,  # a larger record still comes, by itself
        producer_compression_type="gzip",  # the one codec that every consumer has
        producer_request_timeout=30.0,
        producer_max_batch_size=2**18,
        producer_max_request_size=MAX_MESSAGE_BYTES,
        store="memory://",
        table_standby_replicas=0,
        stream_wait_empty=False,
        topic_partitions=partitions,
        topic_allow_declare=False,
        topic_disable_leader=True,
        key_serializer="raw",
        value_serializer="raw",
        web_enabled=False,
    )


def add_tables(app: GuardedApp) -> dict[str, TableT]:
    raw: faust.Schema = faust.Schema(
        key_type=bytes, value_type=bytes, key_serializer="raw", value_serializer="raw"
    )
    return {name: app.Table(name, schema=raw, key_type=bytes, value_type=bytes) for name in ALL_TABLES}


def add_agent(app: GuardedApp, name: str, topics: Iterable[str], handle: Callable[[Batch], None]) -> None:
    async def agent(batches: AsyncIterable[Batch]) -> None:
        async for batch in batches:
            handle(batch)

    app.agent(app.topic(*topics, schema=Unparsed(), acks=False), name=name)(agent)


def _credentials(kafka: KafkaSettings) -> faust.SASLCredentials | faust.SSLCredentials | None:
    context = kafka.ssl_context()
    if kafka.sasl_mechanism:
        # Faust encrypts a SASL link only if the context is inside the credentials.
        login = {"username": kafka.sasl_username, "password": kafka.sasl_password}
        return faust.SASLCredentials(**login, mechanism=kafka.sasl_mechanism, ssl_context=context)
    return faust.SSLCredentials(context) if context else None
