"""kill -9 and rebalances. After each, the tables and messages equal those of an undisturbed run."""

import signal

import pytest

from tests.rig import wait_for
from tests.streams.kafka.faults import DYING_WORKER, LINE_IDS, Plant, kill_repeatedly


@pytest.mark.parametrize(
    ("seed", "points"),
    [(1, ("mid-solve", "mid-tables", "mid-chain", "mid-intake")), (2, ("before-tables", "before-commit"))],
)
def test_kill_9_loses_nothing(rig, seed, points):
    plant = Plant(rig, seed)
    assert set(kill_repeatedly(plant, points, seed)) == set(points)
    plant.send()
    plant.start_worker()
    plant.assert_undisturbed()


def test_a_second_stage_that_a_crash_cuts_short_is_run_again(rig, fading):
    folder, events = fading
    rig.send(events)
    dying = rig.start_worker(folder, program=DYING_WORKER, env={"DIE_AT": "mid-refining:1"})
    assert dying.process.wait(240) == -signal.SIGKILL
    first = rig.read("recovery-plan")[0]
    worker = rig.start_worker(folder)
    rig.wait_until_idle(refined=True)
    [proposal] = (record for record in rig.read("line-log") if record["type"] == "proposal")
    assert proposal["improves"] == first["id"]
    assert (
        worker.metric("mip_solves_total")
        == worker.metric("mip_solves_total", outcome=proposal["outcome"])
        == 1
    )


def test_a_line_with_loops_and_loads_gives_the_embedded_runners_messages_through_a_crash(rig):
    plant = Plant(rig, 1, ["line-a"], assembly=["line-a"])
    assert kill_repeatedly(plant, ["mid-chain"], 1) == {"mid-chain": 1}
    plant.send()
    plant.start_worker()
    plant.assert_undisturbed()
    rows = [(plan["id"], row) for plan in rig.read("recovery-plan") for row in plan["assignments"]]
    loads = {(name, row["machine"], row["start"], row["lot"]) for name, row in rows}
    assert any(row.get("visit", 1) > 1 for _, row in rows)
    assert len({key[:3] for key in loads}) < len(loads)
    topics = [operation.id for operation in plant.lines["line-a"].operations]
    assert sum(bool(rig.records(rig.settings.arrivals_topic(name))) for name in topics) > 2


def test_a_restart_on_a_backlog_skips_nothing_and_sigterm_repeats_nothing(rig):
    plant = Plant(rig, 3)
    plant.send(300)
    first = plant.start_worker()
    first.wait_for_log("plan published")
    assert first.stop() == 0
    assert first.logs()[-1]["message"] == "stopped"
    plant.send()
    plant.start_worker()
    assert plant.assert_undisturbed() == 0


def test_a_second_worker_joins_and_leaves(rig):
    def owned(worker):
        series = worker.get("/metrics")[1]
        return {line_id for line_id in LINE_IDS if f'line="{line_id}"' in series}

    plant = Plant(rig, 4)
    first = plant.start_worker().wait_ready()
    plant.send(120)
    wait_for(lambda: owned(first) == set(LINE_IDS), "the first worker's series")
    second = plant.start_worker()
    second.wait_for_log("serving")
    plant.send_until(lambda: len(plant.unsent) < 300 or second.logs("ready"))
    second.wait_ready()
    wait_for(lambda: len(owned(first)) == 1 and owned(first) | owned(second) == set(LINE_IDS), "a line each")
    plant.send(120)
    assert first.stop() == 0
    plant.send()
    plant.assert_undisturbed()
    assert owned(second) == set(LINE_IDS)


def test_a_worker_frozen_in_a_checkpoint_cannot_write_over_its_successor(rig):
    plant = Plant(rig, 7)
    frozen = plant.start_worker(program=DYING_WORKER, env={"DIE_AT": "frozen-in-checkpoint:2"}).wait_ready()
    assert plant.send_until(lambda: frozen.logs("freezing"))
    plant.send()
    plant.start_worker()
    plant.assert_undisturbed()
    frozen.process.send_signal(signal.SIGCONT)
    frozen.wait_for_log("stale checkpoint refused")
    frozen.wait_for_log("ready", 2)
    plant.assert_undisturbed()


def test_sigterm_in_the_middle_of_a_rebalance_is_a_clean_stop(rig, fading):
    folder, _ = fading
    first = rig.start_worker(folder, "--session-timeout", 9).wait_ready()
    second = rig.start_worker(folder, "--session-timeout", 9).wait_ready()
    first.wait_for_log("ready", 2)
    second.kill()  # the group waits for it, so the rebalance for a new partition stays open
    rig.admin.create_partitions({rig.settings.topic("lot-move"): 3})
    wait_for(lambda: first.get("/readyz")[0] == 503, "the rebalance")
    assert first.stop() == 0
    assert [entry for entry in first.logs() if entry["level"] == "error"] == []
