"""Why the guards exist: Faust as it comes loses input on Apache Kafka. See test_worker.py for ours."""

import orjson

from tests.agents.small_line import down
from tests.rig import wait_for


def test_stock_faust_commits_past_bad_input_and_reads_aborted_transactions(rig):
    topic = rig.settings.topic("machine-state")
    producer = rig.new_producer(transactional_id=rig.settings.prefix)
    producer.init_transactions()
    producer.begin_transaction()
    producer.send(topic, orjson.dumps(down(0, "ABORTED").to_message()), partition=0)
    producer.flush()
    producer.abort_transaction()
    for value in (b"undecodable", b'{"it raises": 1}'):
        rig.producer.send(topic, value, partition=1)
    rig.producer.flush()
    stock = rig.start_stock_faust(report_every=1)

    def committed_past_both():
        rig.producer.send(topic, orjson.dumps(down(0, "GOOD").to_message()), partition=1).get()
        group = f"{rig.settings.prefix}stock"
        offsets = rig.admin.list_group_offsets(group)[group]
        return any(partition == (topic, 1) and at.offset > 2 for partition, at in offsets.items())

    wait_for(committed_past_both, "stock Faust to commit", pause=0.5)
    assert {entry["event"]["machine"] for entry in stock.logs("handled")} == {"ABORTED", "GOOD"}
