"""Real worker processes on a real Kafka, for tests, the soak and the benchmarks."""

import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import orjson
from kafka.errors import RetriableError
from prometheus_client.parser import text_string_to_metric_families

from deploy.kafka import LocalKafka
from streams.kafka.cluster.clients import admin_client, consumer_client, partitions_of, producer_client
from streams.kafka.cluster.settings import INPUT_TOPICS, LINE_LOG, KafkaSettings
from streams.kafka.cluster.topics import ensure_public_topics

LINEMEND = str(Path(sys.executable).with_name("linemend"))
STOCK_APP = str(Path(__file__).parent / "streams" / "kafka" / "stock_app.py")


@contextmanager
def real_broker(folder):
    """The address of a real Kafka: the one in LINEMEND_TEST_BROKER, or one started with its data here."""
    if address := os.environ.get("LINEMEND_TEST_BROKER"):
        yield address
        return
    with LocalKafka(folder) as kafka:
        yield kafka.address


def wait_for(check, what, seconds=120, pause=0.1):
    """The first true value that `check` gives."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return value


class WorkerProcess:
    def __init__(self, command, log_path, env):
        self.log_path = log_path
        with log_path.open("wb") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=env, cwd=log_path.parent)

    def logs(self, message=None):
        """Fails on any line that is not JSON."""
        entries = [orjson.loads(line) for line in self.log_path.read_bytes().split(b"\n")[:-1]]
        return [entry for entry in entries if message in (None, entry["message"])]

    def wait_for_log(self, message, count=1, pause=0.05):
        def seen():
            ended = self.process.poll() is not None
            found = self.logs(message)
            assert len(found) >= count or not ended, f"the worker ended:\n{self.log_path.read_text()}"
            return len(found) >= count and found

        return wait_for(seen, f"the log line {message!r}", 240, pause)[-1]

    def wait_ready(self):
        self.wait_for_log("ready")
        return self

    @property
    def url(self):
        return self.wait_for_log("serving")["url"]

    def get(self, route):
        """The status and the body."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(self.url + route.lstrip("/")) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metric(self, name, **labels):
        """The sum of the matching samples, or None."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = [sample for family in families for sample in family.samples]
        found = [
            s.value for s in samples if s.name == f"linemend_{name}" and labels.items() <= s.labels.items()
        ]
        return sum(found) if found else None

    def last_words(self, status):
        """Its log, once it has ended with this status."""
        assert self.process.wait(240) == status, self.log_path.read_text()
        text = self.log_path.read_text()
        assert "Traceback" not in text
        return text

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Rig:
    """Its topics have a prefix of their own, so that rigs can share a broker."""

    def __init__(self, broker, folder, partitions=2, prefix=None, **settings):
        self.folder = Path(folder)
        prefix = prefix or f"t{uuid.uuid4().hex[:8]}-"
        self.settings = KafkaSettings(tuple(broker.split(",")), prefix, partitions=partitions, **settings)
        self.flags = ["--broker", broker, "--prefix", self.settings.prefix, "--partitions", str(partitions)]
        self.workers = []
        self._clients = ExitStack()
        ensure_public_topics(self.settings)
        self.admin = self._clients.enter_context(admin_client(self.settings))
        self.producer = self.new_producer(request_timeout_ms=8000)
        self._consumer = self._clients.enter_context(consumer_client(self.settings))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for worker in self.workers:
            worker.kill()
        self._clients.close()

    def delete_topics(self):
        """Stops the workers first."""
        for worker in self.workers:
            worker.kill()
        with admin_client(self.settings) as admin:  # the old one may not know a broker that came back
            admin.delete_topics(
                [name for name in admin.list_topics() if name.startswith(self.settings.prefix)]
            )

    def new_producer(self, **options):
        return self._clients.enter_context(producer_client(self.settings, **options))

    def start_worker(self, *arguments, clock="events", env=None, program=(LINEMEND,)):
        """Folders, then any flags. Call `wait_ready` on the result to wait for it."""
        defaults = {"WEB_PORT": "0", "SESSION_TIMEOUT": "6", "CLOCK": clock}
        env = os.environ | {f"LINEMEND_{name}": value for name, value in defaults.items()} | (env or {})
        command = [*program, "worker", *self.flags, *map(str, arguments)]
        return self._start(command, env)

    def start_stock_faust(self, report_every):
        arguments = (self.settings.brokers[0], self.settings.prefix, self.settings.partitions, report_every)
        return self._start([sys.executable, "-W", "ignore", STOCK_APP, *map(str, arguments)], None)

    def _start(self, command, env):
        log_path = self.folder / f"{self.settings.prefix}worker-{len(self.workers)}.log"
        self.workers.append(WorkerProcess(command, log_path, env))
        return self.workers[-1]

    def send(self, events, key=lambda message: message["line"], **options):
        """Events, or their messages as dicts."""
        for event in events:
            message = event if isinstance(event, dict) else event.to_message()
            topic = self.settings.topic(message["type"])
            self.producer.send(topic, orjson.dumps(message), key(message).encode(), **options)
        self.producer.flush()

    def records(self, topic):
        """Everything now on a topic, given its full name."""
        consumer = self._consumer
        partitions = partitions_of(consumer, [topic])
        if not partitions:
            return []
        consumer.assign(partitions)
        consumer.seek_to_beginning()
        ends, records = consumer.end_offsets(partitions), []
        while any(consumer.position(partition) < end for partition, end in ends.items()):
            for fetched in consumer.poll(timeout_ms=100, max_records=10_000).values():
                records += fetched
        return records

    def read(self, name):
        return [orjson.loads(record.value) for record in self.records(self.settings.topic(name))]

    def wait_for_messages(self, name, count=1):
        return self.wait_for(lambda: len(found := self.read(name)) >= count and found, f"{count} on {name}")

    def wait_for(self, check, what, seconds=240, pause=0.2):
        """As `wait_for`, but it fails at once, with the log, when no worker is left to bring it about."""

        def checked():
            ended = self.workers and all(worker.process.poll() is not None for worker in self.workers)
            value = check()
            assert value or not ended, f"the worker ended:\n{self.workers[-1].log_path.read_text()[-5000:]}"
            return value

        return wait_for(checked, what, seconds, pause)

    def table(self, name):
        """A table as its changelog holds it, by line and key."""
        entries = {record.key: record.value for record in self.records(self.settings.changelog(name))}
        return {tuple(orjson.loads(key)): orjson.loads(value) for key, value in entries.items() if value}

    def offsets(self):
        """The committed offset and the end of each partition that the workers read and that has any."""
        topics = [self.settings.topic(name) for name in (*INPUT_TOPICS, LINE_LOG)]
        partitions = partitions_of(self._consumer, topics)
        committed = wait_for(self._group_offsets, "the group's coordinator")[self.settings.group]
        ends = self._consumer.end_offsets(partitions)
        return {tp: (committed[tp].offset if tp in committed else 0, end) for tp, end in ends.items() if end}

    def _group_offsets(self):
        with suppress(RetriableError):  # a new or restarted broker has no coordinator at first
            return self.admin.list_group_offsets(self.settings.group)
        self.admin.close()  # it would go on asking a broker that is no longer the coordinator
        self.admin = self._clients.enter_context(admin_client(self.settings))

    def is_idle(self, refined=False):
        """All input is committed, and no line waits for a plan, nor with `refined` for a second stage."""
        before = self.offsets()
        if any(committed < end for committed, end in before.values()):
            return False
        heads = [head for (_, key), head in self.table("lines").items() if key == "head"]
        busy = any(head["chain"] or (refined and head.get("to_refine")) for head in heads)
        return not busy and self.offsets() == before

    def wait_until_idle(self, seconds=240, refined=False):
        self.wait_for(lambda: self.is_idle(refined), "the workers to finish their input", seconds, pause=0.3)
