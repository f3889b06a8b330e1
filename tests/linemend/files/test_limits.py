import gzip
import io
import zipfile

import openpyxl
import pytest

from linemend._files import limits
from linemend._files.line.folder import read_line_folder
from linemend._files.recordings.recording import read_recordings
from models.errors import InputError
from tests.linemend.files.savings import LINE, PAPER, SCHEDULE, as_text, save, save_folder

HEADER = as_text(SCHEDULE[:1])


def zip_bomb():
    out = io.BytesIO()
    with (
        zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("a.xml", "w") as part,
    ):
        for _ in range(limits.MAX_WORKBOOK_UNPACKED_BYTES // limits.MB + 1):
            part.write(bytes(limits.MB))
    return out.getvalue()


def far_off_cell():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: HEADER + "\n" * limits.MAX_ROWS, "more rows than the limit of 1,000,000"),
        (lambda: HEADER + "x\n" * (limits.MAX_SCHEDULE_ROWS + 1), "more rows than the limit of 250,000"),
        (lambda: HEADER + "x" * 200_000, ":2: the line is longer than the limit"),
        (lambda: gzip.compress(b"x" * 64 * limits.MB), "unpacks to more than the limit"),
        (zip_bomb, "the unpacked workbook is larger than the limit of 256 MB"),
        (far_off_cell, "spans more than the limit"),
    ],
    ids=["rows", "schedule rows", "line", "gzip", "zip", "cells"],
)
def test_a_schedule_past_a_limit(tmp_path, make, cause):
    with pytest.raises(InputError, match=f"schedule.csv.*{cause}"):
        read_line_folder(save_folder(tmp_path, make()))


@pytest.mark.parametrize("name", ["line.toml", "schedule.csv"])
def test_a_file_past_its_size_limit(tmp_path, name):
    with (save_folder(tmp_path) / name).open("r+b") as file:
        file.truncate(limits.MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match=f"{name}: the file is larger than the limit"):
        read_line_folder(tmp_path)


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 5000, "a = " + "{a=" * 5000, "a" + ".a" * 5000 + "=1"], ids=range(3)
)
def test_settings_nested_too_deep(tmp_path, text):
    with pytest.raises(InputError, match="nested deeper than the limit"):
        read_line_folder(save_folder(tmp_path, line=LINE + text))


def test_a_recording_of_nothing_but_bad_records_is_given_up_on(tmp_path):
    line, _ = read_line_folder(PAPER)
    content = "bad\n" * limits.MAX_LEADING_BAD_RECORDS * 2 + (PAPER / "events.jsonl").read_text()
    with pytest.raises(InputError, match=r"200,000 records are bad .* limit is 100,000 .*not valid JSON"):
        list(read_recordings([save(tmp_path / "a.jsonl", content)], line))
