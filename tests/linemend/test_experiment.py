import json
from xml.etree import ElementTree

import pytest

STRATEGIES = ["dispatch", "wait", "move", "move-late", "linemend"]


def assert_two_plots(folder):
    plots = list(folder.glob("*.svg"))
    assert len(plots) == 2
    for plot in plots:
        words = " ".join(ElementTree.parse(plot).getroot().itertext())
        assert "simulated" in words and "linemend" in words


@pytest.mark.parametrize(("name", "cases"), [("delay", 2), ("windows", 6)])
def test_json_has_the_contracts_fields_and_cases_count_per_setting(cli, tmp_path, name, cases):
    result = cli("experiment", name, "--cases", 1, "--jobs", 1, "--json")
    strategies = json.loads(result.stdout)["strategies"]
    assert list(strategies) == STRATEGIES
    assert all(
        summary["cases"] == cases >= summary["cases_with_violation"] for summary in strategies.values()
    )
    assert strategies["linemend"]["mean_delay_minutes"] < strategies["wait"]["mean_delay_minutes"]
    assert f"1 of {cases} cases" in result.stderr
    assert_two_plots(tmp_path / "linemend-experiments")


def test_the_closed_loop_lies_between_its_bound_and_waiting(cli, tmp_path):
    result = cli("experiment", "closed-loop", "--cases", 1, "--out", "results")
    assert "Simulated" in result.stdout and "Recovery removes" in result.stdout
    (run,) = json.loads((tmp_path / "results" / "closed-loop.json").read_text())["runs"]
    delays = run["delay_minutes"]
    assert delays["no-failure"] < run["lower_bound_minutes"] <= delays["linemend"] < delays["wait"] / 2
    assert_two_plots(tmp_path / "results")


def test_no_cases_is_bad_input(cli):
    result = cli("experiment", "windows", "--cases", 0)
    assert result.returncode == 2 and "--cases" in result.stderr
