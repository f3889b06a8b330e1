"""Workarounds that need no worker to show."""

import asyncio
import socket
import ssl
import subprocess
import threading
from contextlib import suppress

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer import fetcher
from aiokafka.errors import KafkaError
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords

from streams.kafka.cluster.refusals import Unreadable
from streams.kafka.cluster.settings import KafkaSettings
from streams.kafka.guards.batches import guard_batches


def test_a_damaged_batch_is_no_passing_error():
    guard_batches()
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, 1000)
    builder.append(0, 0, None, b"a record", [])
    damaged = MemoryRecords(bytes(builder.build()).replace(b"a record", b"a rec0rd"))
    records = fetcher.PartitionRecords(TopicPartition("moves", 3), damaged, [], 0, None, None, True, 1)
    with pytest.raises(Unreadable, match=r"moves\[3\] cannot be read at offset 0.*Invalid CRC") as raised:
        next(records)
    assert not isinstance(raised.value, KafkaError)


def test_fetching_goes_on_when_two_leaders_are_asked_where_to_start(rig):
    guard_batches()
    partition = TopicPartition(rig.settings.topic("lot-move"), 0)
    rig.producer.send(partition.topic, b"a record", partition=0).get()

    async def read():
        options = {"group_id": rig.settings.prefix, "auto_offset_reset": "none"}
        async with AIOKafkaConsumer(bootstrap_servers=list(rig.settings.brokers), **options) as consumer:
            consumer.assign([partition])
            assignment = consumer._subscription.subscription.assignment
            asking = consumer._fetcher._update_fetch_positions
            await asyncio.gather(*(asking(assignment, leader, [partition]) for leader in (1, 2)))
            consumer.seek(partition, 0)
            return (await consumer.getone()).value

    assert asyncio.run(read()) == b"a record"


def test_a_plants_own_authority_is_trusted_where_python_is_strict(tmp_path, monkeypatch):
    """As from Python 3.13. `openssl req -x509` gives an authority no key usage."""
    new_key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1")
    for step in (
        f"req -x509 {new_key} -subj /CN=plant -keyout ca.key -out ca.pem",
        f"req {new_key} -subj /CN=broker -keyout key.pem -out request",
        "x509 -req -in request -CA ca.pem -CAkey ca.key -extfile names -out broker.pem",
    ):
        subprocess.run(["openssl", *step.split()], cwd=tmp_path, check=True, capture_output=True)
    served = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    served.load_cert_chain(tmp_path / "broker.pem", tmp_path / "key.pem")
    default = ssl.create_default_context

    def strict(**options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def shake_hands(context):
        def serve():
            with suppress(OSError), served.wrap_socket(theirs, server_side=True) as link:
                link.recv(1)

        ours, theirs = socket.socketpair()
        threading.Thread(target=serve, daemon=True).start()
        context.wrap_socket(ours, server_hostname="127.0.0.1").close()

    monkeypatch.setattr(ssl, "create_default_context", strict)
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands(strict(cafile=tmp_path / "ca.pem"))
    shake_hands(KafkaSettings((), tls_ca=tmp_path / "ca.pem").ssl_context())
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands(KafkaSettings((), tls=True).ssl_context())
