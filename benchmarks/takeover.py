"""From a worker's death until its lines are planned again, with a hundred lines on two workers.

python -m benchmarks.takeover [--quick]

The worker that reads the input is killed after three simulated days. At that moment, a machine fails on
five of its lines.
"""

import argparse
import time

from benchmarks.experiments import print_targets
from benchmarks.kafka_rig import kafka_rig, save_as
from models.telemetry.events import MachineState
from models.times import from_rfc3339
from simfeed.floor import Floor
from simfeed.lines.paper import LineSettings, generate

SESSION_SECONDS, ALLOWANCE_SECONDS = 10, 10
_HISTORY_MINUTES = 3 * 1440


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 lines and not 100")
    line_ids = [f"line-{number}" for number in range(20 if parser.parse_args().quick else 100)]
    line, schedule = generate(LineSettings())
    step = min(
        (s for s in schedule.steps if s.start > schedule.start + _HISTORY_MINUTES), key=lambda s: s.start
    )
    moment = step.start + 1
    history = list(Floor(line, schedule, ()).run_until(moment))
    with kafka_rig() as rig:
        folders = [save_as(rig, line_id, line, schedule) for line_id in line_ids]
        workers = [rig.start_worker(*folders, "--session-timeout", SESSION_SECONDS) for _ in range(2)]
        rig.wait_for(
            lambda: sum(len(worker.wait_for_log("ready")["lines"]) for worker in workers) == len(line_ids),
            "the lines to be shared out",
        )
        rig.send(event.to_message() | {"line": line_id} for event in history for line_id in line_ids)
        rig.wait_until_idle()
        survivor, doomed = sorted(workers, key=lambda worker: worker.logs("ready")[-1]["input_partitions"])
        orphans, sessions = doomed.logs("ready")[-1]["lines"], len(survivor.logs("ready"))
        failing = {*orphans[:3], *orphans[-2:]}
        died = time.time()
        doomed.kill()
        rig.send(MachineState(line_id, moment, step.machine, "down", moment + 300) for line_id in failing)
        ready = survivor.wait_for_log("ready", sessions + 1, pause=0.5)
        assert sorted(ready["lines"]) == sorted(line_ids)
        rig.wait_for(
            lambda: failing <= {plan["line"] for plan in rig.read("recovery-plan")}, "plans", pause=1
        )
        firsts: dict[bytes, float] = {}
        for record in rig.records(rig.settings.topic("recovery-plan")):
            firsts.setdefault(record.key, record.timestamp / 1000)
    planned = max(firsts[line_id.encode()] for line_id in failing) - died
    measured = (
        f"{planned:.1f} s until all {len(failing)} failures had plans; its {len(orphans)} of {len(line_ids)} "
        f"lines were running again after {60 * from_rfc3339(ready['time']) - died:.1f} s"
    )
    target = f"The session timeout of {SESSION_SECONDS} s, plus {ALLOWANCE_SECONDS}"
    print_targets([(target, measured, planned <= SESSION_SECONDS + ALLOWANCE_SECONDS)])


if __name__ == "__main__":
    main()
