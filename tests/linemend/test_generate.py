import re

import pytest

from linemend._files.line.folder import read_line_folder
from models.times import from_rfc3339
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.lines.paper import LineSettings, generate

SMALL = ["--machines", "3,2,2,3", "--groups", 6, "--lots", 60, "--days", 4]


def test_the_folder_holds_the_line_and_passes_check(cli, tmp_path):
    made = cli(
        "generate", "line", *SMALL, "--seed", 3, "--line-id", "east", "--start", "2027-03-01", "--events"
    )
    assert made.returncode == 0, made.stderr
    start = from_rfc3339("2027-03-01T00:00:00Z")
    line, schedule = generate(LineSettings(3, (3, 2, 2, 3), 6, 60, 4, "east", start))
    read_line, read_schedule = read_line_folder(tmp_path / "line")
    assert (read_line, read_schedule.steps) == (line, schedule.steps)
    assert cli("check", "line", "line/events.jsonl").returncode == 0


def test_an_assembly_line_passes_check_and_takes_a_what_if_and_slack(cli, tmp_path):
    made = cli("generate", "line", "--kind", "assembly", "--lots", 24, "--days", 2, "--events")
    assert made.returncode == 0, made.stderr
    line, schedule = generate_assembly(AssemblySettings(lots=24, days=2))
    read_line, read = read_line_folder(tmp_path / "line")
    assert (read_line, read.steps, read.parents) == (line, schedule.steps, schedule.parents)
    assert cli("check", "line", "line/events.jsonl").returncode == 0
    table = cli("what-if", "line", "--failure", "WB1 down at 06:00 for 8 hours").stdout
    waiting, *_, ours = re.search(r"Total delay (.*)", table)[1].replace(",", "").split()
    assert "MOULD-CURE" in table and int(ours) < int(waiting)
    assert cli("slack", "line", "line/events.jsonl").returncode == 0
    assert cli("check", "line-padded").returncode == 0


def test_a_folder_in_use_is_kept_unless_forced(cli, tmp_path):
    (tmp_path / "line.toml").write_text("mine")
    refused = cli("generate", ".", *SMALL)
    assert refused.returncode == 2 and "--force" in refused.stderr
    assert (tmp_path / "line.toml").read_text() == "mine"
    assert cli("generate", ".", *SMALL, "--force").returncode == 0


@pytest.mark.parametrize(("flag", "value"), [("--machines", "a,b"), ("--lots", "-1"), ("--start", "soon")])
def test_a_bad_setting_is_named_and_nothing_is_written(cli, tmp_path, flag, value):
    result = cli("generate", "line", flag, value)
    assert result.returncode == 2 and flag[2:] in result.stderr
    assert not (tmp_path / "line").exists()
