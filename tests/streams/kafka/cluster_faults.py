"""Faults of workers and brokers, on three brokers. Telemetry goes on flowing through each."""

import signal
import time
from contextlib import contextmanager, suppress

from kafka.errors import KafkaError

from models.errors import InputError
from streams.kafka.cluster.clients import admin_client
from streams.kafka.cluster.settings import LINE_LOG, KafkaSettings
from tests.rig import wait_for

SESSION_SECONDS = 6
QUICK_FAILOVER = {"broker.session.timeout.ms": "4000", "broker.heartbeat.interval.ms": "500"}


def partitions(cluster, topics=None, without=None):
    """As a broker that is up tells them, or None."""
    addresses = tuple(node.address for number, node in cluster.nodes.items() if number != without)
    with suppress(InputError, KafkaError), admin_client(KafkaSettings(addresses)) as admin:
        return [each for topic in admin.describe_topics(topics) for each in topic["partitions"]]


def leader_of(cluster, topic, partition):
    found = wait_for(lambda: partitions(cluster, [topic]), "the metadata")
    return next(each["leader_id"] for each in found if each["partition_index"] == partition)


def wait_until_dropped(cluster, number):
    def dropped():
        found = partitions(cluster, without=number)
        return found and all(each["leader_id"] not in (number, -1) for each in found)

    wait_for(dropped, "new leaders", pause=0.5)


def wait_until_whole(cluster):
    def whole():
        found = partitions(cluster)
        return found and all(len(each["isr_nodes"]) == 3 for each in found)

    wait_for(whole, "every replica to catch up", 300, pause=0.5)


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


class Storm:
    """Two workers on a plant. Each method is one fault, and returns once it is over."""

    def __init__(self, cluster, plant, rng, events_a_fault):
        self._cluster, self._plant, self._rng = cluster, plant, rng
        self._half = max(events_a_fault // 2, 1)
        self.workers = [plant.start_worker() for _ in range(2)]

    def worker_killed(self):
        worker = self._strike_a_worker()
        worker.kill()
        self.workers[self.workers.index(worker)] = self._plant.start_worker()
        self._flow()

    def worker_frozen(self):
        """For less than its session timeout, or for more."""
        with frozen(self._strike_a_worker().process):
            self._flow()
            time.sleep(self._rng.uniform(0.2, 1.5) * SESSION_SECONDS)

    def leader_killed(self):
        self._restart(self._strike_a_leader(), "kill")

    def broker_frozen(self):
        number = self._strike_a_leader()
        with frozen(self._cluster.nodes[number]):
            wait_until_dropped(self._cluster, number)
            self._flow()
        wait_until_whole(self._cluster)

    def broker_restarted(self, number):
        self._flow()
        self._restart(number, "stop")

    def assert_no_worker_gave_up(self):
        for worker in self.workers:
            status = worker.process.poll()
            assert status is None, f"it ended with {status}:\n{worker.log_path.read_text()[-5000:]}"

    def _restart(self, number, how):
        node = self._cluster.nodes[number]
        getattr(node, how)()
        node.launch()
        self._flow()
        node.wait_until_started()
        wait_until_whole(self._cluster)

    def _strike_a_worker(self):
        worker = self._rng.choice(self.workers).wait_ready()
        self._flow()
        return worker

    def _strike_a_leader(self):
        settings = self._plant.rig.settings
        topics = [settings.topic(name) for name in (LINE_LOG, "lot-move", "machine-state", "recovery-plan")]
        topic = self._rng.choice(
            [*topics, settings.changelog("lots"), "__consumer_offsets", "__transaction_state"]
        )
        wait_for(lambda: any(worker.logs("ready") for worker in self.workers), "a worker to be ready")
        number = leader_of(self._cluster, topic, 0)
        self._flow()
        return number

    def _flow(self):
        """A fault that follows comes at a seeded moment in the work that these events cause."""
        self._plant.send(self._half)
        time.sleep(self._rng.uniform(0, 0.6))
