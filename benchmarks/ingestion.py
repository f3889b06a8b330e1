"""One backlog of telemetry through a worker with every guard on, and through a stock Faust agent.

python -m benchmarks.ingestion [--quick]
"""

import argparse
import time

from benchmarks.experiments import print_targets
from benchmarks.kafka_rig import kafka_rig, save_as
from benchmarks.replay import recorded_weeks
from models.times import from_rfc3339


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="5 lines and not 20")
    line_ids = [f"line-{number}" for number in range(5 if parser.parse_args().quick else 20)]
    line, schedule, events = recorded_weeks(1)
    total = len(events) * len(line_ids)
    with kafka_rig() as rig:
        folders = [save_as(rig, line_id, line, schedule) for line_id in line_ids]
        rig.send(event.to_message() | {"line": line_id} for event in events for line_id in line_ids)

        # Stock Faust is timed only to its last table write, with nothing confirmed or committed.
        stock = rig.start_stock_faust(report_every=total)
        stock.wait_for_log("handled", 2, pause=0.5)
        first, last = (entry["at"] for entry in stock.logs("handled"))
        stock.kill()

        began = 60 * from_rfc3339(rig.start_worker(*folders).wait_for_log("ready")["time"])
        rig.wait_until_idle()
        ours, theirs = total / (time.time() - began), total / (last - first)
        assert rig.read("dead-letter") == []
        plans = len(rig.read("recovery-plan"))
    measured = (
        f"{ours / theirs:.1f} times: {ours:,.0f} events a second against {theirs:,.0f}, "
        f"over {total:,} events that caused {plans} plans"
    )
    print_targets([("Ingestion at least as fast as stock Faust", measured, ours >= theirs)])


if __name__ == "__main__":
    main()
