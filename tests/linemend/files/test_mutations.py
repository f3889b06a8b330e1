"""Whatever a file holds, its reader gives a result or a refusal that names the file."""

import random
from contextlib import suppress

import pytest

from linemend._cli.understood import folder_lines
from linemend._files.findings import Findings
from linemend._files.line.folder import inspect_folder
from linemend._files.line.inference import infer_line
from linemend._files.line.lots_file import read_lots_file
from models.errors import InputError
from models.line import Line
from models.publication import from_parts, to_parts
from tests.linemend.files.mutations import FILES, mutated
from tests.linemend.files.savings import save

SEEDS = range(80)


def refusals(folder, name):
    found = inspect_folder(folder)
    list(folder_lines(found))
    if not found.findings.errors:
        from_parts(found.line, to_parts(found.line, found.schedule, 0.0))  # what is read can be published
        with found.findings.gathering():
            read_lots_file(folder / "lots.csv", found.line, found.findings)
    if name in ("schedule.csv", "routes.csv"):
        with suppress(InputError):
            infer_line([folder / name], Line("t", (), mapping=found.line.mapping), Findings())
    return found.findings.errors + found.findings.flaws


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_a_result_or_a_refusal(tmp_path, name):
    for each, text in FILES.items():
        save(tmp_path / each, text)
    assert refusals(tmp_path, name) == []
    outcomes = set()
    for seed in SEEDS:
        save(tmp_path / name, mutated(FILES[name], random.Random(seed)))
        told = refusals(tmp_path, name)
        assert all(text.startswith(str(tmp_path)) for text in told), seed
        outcomes.add(bool(told))
    assert outcomes == {False, True}
