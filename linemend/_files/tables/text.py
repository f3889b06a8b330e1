"""Bytes become text, whatever code page they were saved in."""

import re
from collections.abc import Callable, Iterable, Set
from contextlib import suppress
from itertools import islice
from pathlib import Path

from linemend._files.tables.source import Source
from models.errors import InputError
from models.parsing.names import fold

_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp950", "cp949"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "cp850", "mac-roman"),
)
_CITIES = {
    "cp950": "Taipei Hong_Kong Macau",
    "gbk": "Shanghai Chongqing Harbin Urumqi Singapore Kuala_Lumpur Kuching PRC",
    "cp932": "Tokyo Japan",
    "cp949": "Seoul ROK",
    "cp874": "Bangkok",
    "cp1250": "Warsaw Prague Budapest Bratislava Bucharest Ljubljana Zagreb Sarajevo",
    "cp1251": "Moscow Kyiv Kiev Minsk Sofia Yekaterinburg Novosibirsk Almaty",
    "cp1253": "Athens",
    "cp1254": "Istanbul",
    "cp1255": "Jerusalem Tel_Aviv",
    "cp1256": "Riyadh Dubai Cairo",
    "cp1257": "Riga Tallinn Vilnius",
    "cp1258": "Ho_Chi_Minh Saigon",
}
_LOCAL_PAGES = {city: page for page, cities in _CITIES.items() for city in cities.split()}
"""The code page in which Windows saves text, by the city that names a time zone."""
_LATIN_PAGES = ("cp1250", "cp1254", "cp1257", "cp1258")
_SAMPLE_BYTES, _SAMPLE_LINES = 4 * 2**20, 200
_BETWEEN_NAMES = re.compile(r'[",;|=\t\n]')
_ZONE_SETTING = re.compile(rb"""timezone\s*=\s*["']([\w/]+)""")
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
    zone = _ZONE_SETTING.search(data)
    text = decode(
        data,
        None,
        set(),
        lambda page: warn(f"{path}: not UTF-8, so read as {page}; if that is wrong, save it as UTF-8"),
        zone[1].decode() if zone else "UTC",
    )
    return text.replace("\r\n", "\n").replace("\r", "\n")


def telltales(names: Iterable[str]) -> set[str]:
    """Those of the names that can tell one code page from another, in the form that `decode` wants."""
    return {folded for folded in map(fold, names) if not folded.isascii()}


def decode(
    data: bytes,
    encoding: str | None,
    known: Set[str],
    on_assuming: Callable[[str], None] | None,
    timezone: str = "UTC",
) -> str:
    """Try UTF-8, the set encoding, and each code page in which a `known` name appears.

    Then, given `on_assuming`, try the time zone's code page, and cp1252 if the text looks Western. Failing
    all, the doubtful bytes become U+FFFD, which is refused in a name and does no harm anywhere else.
    """
    with suppress(UnicodeDecodeError):
        return data.decode()
    if encoding:
        return data.decode(encoding, "replace")
    local = _LOCAL_PAGES.get(timezone.rpartition("/")[2])
    if known and (page := _proven_page(data, known, local)):
        return data.decode(page, "replace")
    if on_assuming:
        is_western = local not in _LATIN_PAGES and _looks_western(data)
        with suppress(UnicodeDecodeError):
            if page := "cp1252" if is_western else local:
                text = data.decode(page, "replace" if is_western else "strict")
                on_assuming(page)
                return text
    return data.decode(errors="replace")


def _looks_western(data: bytes) -> bool:
    doubtful = b"\n".join(line for line in data.split(b"\n") if not line.isascii()).decode(
        "cp1252", "replace"
    )
    return _WESTERN_ACCENTS.sub("", _TYPOGRAPHY.sub("", doubtful)).isascii()


def _proven_page(data: bytes, known: Set[str], local: str | None) -> str | None:
    lines = (line for line in data[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    sample = b"\n".join(islice(lines, _SAMPLE_LINES))

    def names_found(page: str) -> int:
        return len(known & set(map(fold, _BETWEEN_NAMES.split(sample.decode(page, "replace")))))

    page = max((local or _CODE_PAGES[0], *_CODE_PAGES), key=names_found)
    return page if names_found(page) > names_found("utf-8") else None
