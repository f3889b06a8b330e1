"""Bytes become text, whatever code page they were saved in."""

import re
from collections.abc import Callable, Iterable, Set
from contextlib import suppress
from itertools import islice
from pathlib import Path

from linemend._files.source import Source
from models.errors import InputError
from models.telemetry.names import fold

_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp950", "cp949"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "cp850", "mac-roman"),
)
_SAMPLE_BYTES, _SAMPLE_LINES = 4 * 2**20, 200
_BETWEEN_NAMES = re.compile(r'[",;|=\t\n]')
_TYPOGRAPHY = re.compile(r"[\u2013\u2014\u2018-\u201e\u2026\u2022€°µ§«»®™\xa0\xd7]")
_LETTER = "[À-ÿŠšŽžŒœ]"
# Western words have an accent or two among plain letters. Other scripts, read as cp1252, give runs of them.
_WESTERN_ACCENTS = re.compile(
    rf"(?<![^\0-\x7f])(?:{_LETTER}|(?<=[A-Za-z]){_LETTER}{{2}}|{_LETTER}{{2}}(?=[a-z]))(?![^\0-\x7f])"
)


def read_text(path: Path, limit: int, warn: Callable[[str], None]) -> str:
    """A settings or JSON file, with any byte-order mark and line ends."""
    source = Source(path, limit)
    data = source.whole(limit)
    if source.damage:
        raise InputError(f"{path}: {source.damage}")
    text = decode(data, None, set(), lambda: warn(f"{path}: not UTF-8, so read as Western European (cp1252)"))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def telltales(names: Iterable[str]) -> set[str]:
    """Those of the names that can tell one code page from another, in the form that `decode` wants."""
    return {folded for folded in map(fold, names) if not folded.isascii()}


def decode(data: bytes, encoding: str | None, known: Set[str], on_assuming: Callable[[], None] | None) -> str:
    """Try UTF-8, the set encoding, and each code page in which a `known` name appears.

    Then, given `on_assuming`, try cp1252 if the text looks Western. Failing all, the doubtful bytes become
    U+FFFD, which is refused in a name and does no harm anywhere else.
    """
    with suppress(UnicodeDecodeError):
        return data.decode()
    if encoding:
        return data.decode(encoding, "replace")
    if known and (page := _proven_page(data, known)):
        return data.decode(page, "replace")
    text = data.decode("cp1252", "replace")
    doubtful = "\n".join(line for line in text.split("\n") if not line.isascii())
    if on_assuming and _WESTERN_ACCENTS.sub("", _TYPOGRAPHY.sub("", doubtful)).isascii():
        on_assuming()
        return text
    return data.decode(errors="replace")


def _proven_page(data: bytes, known: Set[str]) -> str | None:
    lines = (line for line in data[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    sample = b"\n".join(islice(lines, _SAMPLE_LINES))

    def names_found(page: str) -> int:
        return len(known & set(map(fold, _BETWEEN_NAMES.split(sample.decode(page, "replace")))))

    page = max(_CODE_PAGES, key=names_found)
    return page if names_found(page) > names_found("utf-8") else None
