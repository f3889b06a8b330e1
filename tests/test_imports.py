"""Imports point one way: linemend, then agents and simfeed, then streams, then models."""

import ast
from collections import Counter

import pytest

from tests.conftest import ROOT

MAY_IMPORT = {
    "linemend": {"agents", "simfeed", "streams", "models"},
    "agents": {"streams", "models"},
    "simfeed": {"streams", "models"},
    "streams": {"models"},
    "models": set(),
}
OURS = {*MAY_IMPORT, "deploy", "tests", "benchmarks"}
TRANSPORT = {"faust", "aiokafka", "kafka", "aiohttp"}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def offences(package, forbidden):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    return [(path.name, name) for path in files for name in imported_by(path) if name in forbidden]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_no_import_points_the_wrong_way(package):
    assert offences(package, OURS - MAY_IMPORT[package] - {package}) == []


@pytest.mark.parametrize("package", ["models", "agents"])
def test_the_rules_know_nothing_of_kafka(package):
    assert offences(package, TRANSPORT) == []


def test_the_live_rules_read_no_wall_clock():
    assert offences("models/live", {"time"}) == offences("agents", {"time"}) == []


def test_the_scan_sees_imports_inside_functions():
    assert ("replay.py", "simfeed") in offences("linemend", {"simfeed"})


def test_no_class_name_means_two_things():
    trees = (
        ast.parse(path.read_text("utf-8")) for name in MAY_IMPORT for path in (ROOT / name).rglob("*.py")
    )
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []
