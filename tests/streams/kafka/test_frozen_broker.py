"""One of three brokers hangs with its sockets open."""

import random
import socket
from types import SimpleNamespace

import pytest

from deploy.kafka import LocalCluster
from linemend._files.line.folder import write_line_folder
from streams.kafka.cluster import clients
from streams.kafka.cluster.settings import KafkaSettings
from tests.agents.small_line import down, fading_delay
from tests.rig import Rig
from tests.streams.kafka.cluster_faults import QUICK_FAILOVER, frozen, leader_of, wait_until_dropped


@pytest.mark.slow
def test_plans_go_on_while_the_groups_coordinator_is_frozen(tmp_path):
    line, schedule, events = fading_delay()
    write_line_folder(tmp_path / "small", line, schedule)
    with (
        LocalCluster(tmp_path / "kafka", QUICK_FAILOVER) as cluster,
        Rig(cluster.address, tmp_path, 3) as rig,
    ):
        worker = rig.start_worker(tmp_path / "small").wait_ready()
        rig.send(events)
        rig.wait_until_idle()
        before = len(worker.logs("plan published"))
        # With three partitions, it also leads a third of every topic.
        number = leader_of(cluster, "__consumer_offsets", 0)
        others = ",".join(node.address for each, node in cluster.nodes.items() if each != number)
        with frozen(cluster.nodes[number]):
            wait_until_dropped(cluster, number)
            with Rig(others, tmp_path, 3, prefix=rig.settings.prefix) as rest:
                rest.send([down(1, "A1", 1000)])
                worker.wait_for_log("plan published", before + 1)
                rest.wait_until_idle()
                assert rest.read("recovery-plan")[-1]["cause"] == "estimate"
                assert rest.table("machines")["small", "A1"]["estimate"] == down(1, "A1", 1000).expected_up
        assert worker.process.poll() is None


def test_a_command_starts_though_a_listed_broker_hangs(broker, monkeypatch):
    hung_first = SimpleNamespace(choice=lambda brokers: min(brokers, key=lambda each: each.port != hung))
    monkeypatch.setattr("kafka.net.manager.random", SimpleNamespace(**vars(random) | vars(hung_first)))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        hung = silent.getsockname()[1]
        with clients.admin_client(KafkaSettings((broker, f"127.0.0.1:{hung}"))) as admin:
            monkeypatch.undo()
            assert len(admin.describe_cluster()["brokers"]) == 1
