"""The rules, the dashboard and the runbook, against the real tools and the real metrics."""

import json
import re
import subprocess
from types import SimpleNamespace

import pytest
import yaml

from linemend._web.board import SILENT_SECONDS
from tests.conftest import ROOT
from tests.fleet import Fleet, untidy_status
from tests.small_shift import SmallShift

PROMETHEUS = ROOT / "deploy" / "prometheus"
RULES = {
    rule["alert"]: rule
    for group in yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
}
DASHBOARD = json.loads((ROOT / "deploy" / "grafana" / "dashboard.json").read_text())
PANEL_QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
RUNBOOK = ROOT / "docs" / "alerts.md"


def run(*command):
    result = subprocess.run(command, capture_output=True, text=True, cwd=PROMETHEUS)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def labels_by_metric():
    fleet, shift = Fleet(), SmallShift()
    fleet.add(shift, shift.to_failure())
    fleet.metrics.dead_letter("lot-move")
    fleet.metrics.lag({"lot-move": 0})
    fleet.metrics.blind({("lot-move", "open-transaction"): 1})
    fleet.metrics.lost("lot-move", 3)
    fleet.metrics.fenced(True)
    # A line with what the small shift lacks: a shared machine, an inference and a lot that must be stored.
    fleet.runners["untidy"] = SimpleNamespace(status=lambda: untidy_status(fleet.status("small")))
    return {sample.name: set(sample.labels) for sample in fleet.samples()} | {"up": set()}


@pytest.mark.slow
def test_the_rules_pass_their_cases():
    run("promtool", "test", "rules", "alerts.test.yml")


def test_every_rule_has_a_case_that_fires_and_one_that_stays_quiet():
    tests = yaml.safe_load((PROMETHEUS / "alerts.test.yml").read_text())["tests"]
    cases = {(case["alertname"], bool(case["exp_alerts"])) for t in tests for case in t["alert_rule_test"]}
    assert cases == {(name, fires) for name in RULES for fires in (True, False)}


def test_every_metric_that_an_annotation_reads_exists(labels_by_metric):
    texts = [text for rule in RULES.values() for text in rule["annotations"].values()]
    read = re.findall(r"(linemend_\w+)\{(.*?)\}", "".join(texts))
    assert read
    assert all(set(re.findall(r"(\w+)=", labels)) <= labels_by_metric[name] for name, labels in read)


def test_every_rule_links_to_its_runbook_entry():
    for name, rule in RULES.items():
        assert rule["annotations"]["runbook"] == f"docs/alerts.md#{name.lower()}"
        assert f"\n### {name}\n" in RUNBOOK.read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_configurations_are_valid_and_route_by_severity():
    run("promtool", "check", "config", "prometheus.yml")
    for severity, receiver in (("critical", "shift"), ("warning", "engineering")):
        routed = run(
            "amtool", "config", "routes", "test", "--config.file=alertmanager.yml", f"severity={severity}"
        )
        assert routed.split() == [receiver]


@pytest.mark.slow
def test_the_dashboards_queries_parse(tmp_path):
    rules = [{"record": f"panel:{number}", "expr": query} for number, query in enumerate(PANEL_QUERIES)]
    (tmp_path / "panels.yml").write_text(yaml.safe_dump({"groups": [{"name": "panels", "rules": rules}]}))
    run("promtool", "check", "rules", tmp_path / "panels.yml")


@pytest.mark.parametrize("query", [*(rule["expr"] for rule in RULES.values()), *PANEL_QUERIES])
def test_a_query_names_only_metrics_and_labels_that_exist(query, labels_by_metric):
    words = set(re.findall(r"\b[a-z_]+\b(?! ?\()", re.sub(r'"[^"]*"', "", query))) - {
        "or",
        "unless",
        "offset",
    }
    metrics = words & labels_by_metric.keys()
    assert metrics
    assert words - metrics <= {"job", "instance", "line", "count", "sum", "min", "max"}.union(
        *map(labels_by_metric.get, metrics)
    )


def test_the_dashboards_line_picker_reads_a_metric_that_exists(labels_by_metric):
    query = DASHBOARD["templating"]["list"][-1]["query"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", query).groups()
    assert label in labels_by_metric[metric]


def test_every_metric_is_documented(labels_by_metric):
    documented = set(re.findall(r"^\| `(linemend_\w+)`", RUNBOOK.read_text(encoding="utf-8"), re.MULTILINE))
    exposed = {re.sub("_(bucket|count|sum)$", "", name) for name in labels_by_metric}
    assert documented == {name for name in exposed if name.startswith("linemend_")}


def test_the_page_and_the_alert_agree_on_what_is_silent():
    assert RULES["LinemendTelemetrySilent"]["expr"].endswith(f"> {SILENT_SECONDS}")
