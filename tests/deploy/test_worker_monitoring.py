"""Real workers on a real Kafka, as Prometheus sees them."""

import json
import subprocess

from prometheus_client.parser import text_string_to_metric_families

from linemend._files.line.folder import write_line_folder
from models.times import from_rfc3339
from tests.deploy.prometheus import scraping
from tests.rig import wait_for
from tests.small_shift import STUCK, SmallShift

AT_RISK = 'ALERTS{alertname="LinemendWindowAtRisk", alertstate="firing"}'
STATE = ("window_", "machine_", "unplanned_", "open_incidents", "planned_delay", "avoided_delay")


def folder_of(shift, tmp_path):
    write_line_folder(tmp_path / shift.line.id, shift.line, shift.schedule)
    return tmp_path / shift.line.id


def samples(worker):
    families = text_string_to_metric_families(worker.get("metrics")[1])
    return [sample for family in families for sample in family.samples]


def state(worker):
    """The series that describe a line, and not the process."""
    return {
        (name, *sample.labels.values()): sample.value
        for sample in samples(worker)
        if (name := sample.name.removeprefix("linemend_")).startswith(STATE)
    }


def lines(worker):
    return {sample.labels["line"] for sample in samples(worker) if "line" in sample.labels}


def test_the_at_risk_alert_fires_before_the_deadline_and_resolves_when_the_lot_starts(rig, tmp_path):
    shift = SmallShift()
    worker = rig.start_worker(folder_of(shift, tmp_path))
    with scraping(worker.url, tmp_path) as prometheus:
        worker.wait_ready()
        rig.send(shift.before_failure())
        prometheus.wait_for('linemend_window_lots{level="ok"} == 3')
        assert not prometheus.query('ALERTS{line="small"}')

        rig.send([shift.failure()])
        (alert,) = prometheus.wait_for(AT_RISK)
        assert (alert["line"], alert["window"], alert["severity"]) == ("small", "W1", "critical")
        line = json.loads(worker.get("api/lines/small")[1])
        (risk,) = (risk for risk in line["risks"] if risk["level"] == "at-risk")
        assert risk["lot"] == STUCK
        assert from_rfc3339(risk["deadline"]) - from_rfc3339(line["time"]) == 190
        subprocess.run(
            ["promtool", "check", "metrics"], input=worker.get("metrics")[1], text=True, check=True
        )

        repair, start = shift.repair()
        rig.send([*shift.during_repair(), repair])
        prometheus.wait_for(f'{AT_RISK} and on (line) linemend_machine_up{{machine="B1"}} == 1')
        assert prometheus.query('linemend_window_lots{level="at-risk"} == 1')

        rig.send([start])
        prometheus.wait_for(f'linemend_window_lots{{level="at-risk"}} == 0 unless on (line) {AT_RISK}')
        assert worker.metric("instructions_total", outcome="carried-out") == 1
        assert not prometheus.query('last_over_time(ALERTS{alertname="LinemendWindowBroken"}[1h])')


def test_metrics_are_right_after_a_crash_and_follow_a_line_to_another_worker(rig, tmp_path):
    at_risk, broken = shifts = SmallShift("a"), SmallShift("d")  # on different partitions
    folders = [folder_of(shift, tmp_path) for shift in shifts]
    crashing = rig.start_worker(*folders).wait_ready()
    rig.send([*at_risk.to_failure(), *broken.to_failure(until=300), *broken.during_repair()])
    rig.send(broken.repair(300))
    rig.wait_until_idle()
    before = state(crashing)
    assert before["window_lots", "at-risk", "a", "W1"] == 1
    assert before["planned_delay_seconds", "a", "O2"] == 150 * 60
    assert before["window_violations_total", "d", "W1"] == 1

    crashing.kill()
    first = rig.start_worker(*folders).wait_ready()
    assert state(first) == before

    second = rig.start_worker(*folders).wait_ready()
    wait_for(lambda: len(lines(first)) == len(lines(second)) == 1, "the workers to share the lines")
    assert lines(first) | lines(second) == {"a", "d"}
    assert state(first) | state(second) == before
