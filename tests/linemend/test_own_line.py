"""The manual's pages on files say what the code does."""

import json
import re
import shlex
import shutil

from linemend._files.line.folder import read_line_folder
from linemend._files.line.line_schema import RULES, FormatSettings
from models.parsing.columns import FIELD_SYNONYMS, ROUTE_FIELDS
from models.telemetry.vocabulary import FIELDS
from tests.conftest import CASES, ROOT
from tests.linemend.files.savings import PAPER, save_folder, short_schedule

WALK_THROUGH = (ROOT / "docs" / "your-own-line.md").read_text("utf-8")
FORMATS = (ROOT / "docs" / "file-formats.md").read_text("utf-8")
EVENTS = (ROOT / "docs" / "events.md").read_text("utf-8")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def plans(result):
    assert result.returncode == 0, result.stderr
    messages = map(json.loads, result.stdout.splitlines())
    fields = ("operation", "time", "assignments", "total_delay_minutes", "wait_delay_minutes")
    return [
        [message[field] for field in fields] for message in messages if message["type"] == "recovery-plan"
    ]


def test_the_walk_through_gives_the_plan_of_the_clean_files(cli, tmp_path):
    shutil.copytree(CASES / "plant-export", tmp_path, dirs_exist_ok=True)
    samples = "".join(path.read_text("cp1252") for path in tmp_path.iterdir()).splitlines()
    for language, text in blocks(WALK_THROUGH):
        if language == "sh":
            result = cli(*shlex.split(text)[1:])
            assert result.returncode == 0, result.stderr
        elif language == "toml":
            with (tmp_path / "my-line" / "line.toml").open("a") as file:
                file.write(text)
        else:
            assert set(text.splitlines()) <= set(samples)
    assert (tmp_path / "dispatch.xlsx").exists()
    clean = plans(cli("replay", PAPER, PAPER / "events.jsonl", "--json"))
    assert clean
    assert plans(cli("replay", "my-line", "mes.csv", "--json")) == clean


def test_the_toml_examples_make_a_valid_line(tmp_path):
    settings = "".join(text for language, text in blocks(FORMATS) if language == "toml")
    line, _ = read_line_folder(save_folder(tmp_path, short_schedule("L1 O1 WB-01 08:00 09:00"), settings))
    assert (line.windows[0].max_minutes, line.format.encoding) == (480, "cp1251")


def test_every_setting_default_and_field_is_documented():
    for key, default in RULES.items():
        written = f"{default:g}" if isinstance(default, float) else f"`{json.dumps(default)}`"
        assert f"| `{key}` | {written} |" in FORMATS
    for name in (
        *FormatSettings.model_fields,
        *FIELDS,
        *ROUTE_FIELDS,
        *(name for names in FIELD_SYNONYMS.values() for name in names),
    ):
        assert f"`{name}`" in FORMATS + EVENTS or name.endswith(("_date", "_clock"))
