"""Ids and keywords as people type them."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Container
from functools import lru_cache

MAX_NAME_CHARACTERS = 256
UNDECODED = "\ufffd"
_PADDING = re.compile(r"\A[\s\0\u200b\ufeff]+|(?<![\s\0\u200b\ufeff])[\s\0\u200b\ufeff]+\Z")
_PUNCTUATION = re.compile(r"(?!\A-\d)[\W_]")  # a status code of -1 is not 1
_WHOLE_NUMBER = re.compile(r"(-?\d+)[.,]0+")
_PATH_MARKS = re.compile(r"[/\\>|:]|\.(?!\d)| - ")
CHILD_NAME = re.compile(r"(.+)[._-][0-9A-Za-z]{1,3}")
"""How the floor names the parts of a lot that it splits: `K2.1`, `K2-A`."""


class BadValue(ValueError):
    """A value that cannot be used. The reader that catches it adds the file and row."""


def trim(text: str) -> str:
    """Without padding, and with each accent in one form however the file stored it."""
    if text.isascii() and "\0" not in text:
        return text.strip()
    return unicodedata.normalize("NFC", _PADDING.sub("", text)).replace("\xa0", " ")


def fold(text: str) -> str:
    """What is left of a header or keyword without its case, spaces and punctuation."""
    return _fold(text[:MAX_NAME_CHARACTERS])


@lru_cache(maxsize=4096)
def _fold(text: str) -> str:
    return _PUNCTUATION.sub("", unicodedata.normalize("NFKC", text).casefold()) or text


def path_parts(text: str) -> list[str]:
    """The levels of a state that is written as a path, such as `Non-Productive/Standby`."""
    return [part for part in _PATH_MARKS.split(text[:MAX_NAME_CHARACTERS]) if part.strip()]


def is_plain_name(name: str) -> bool:
    """Whether `read_name` would leave it as it is. This is the quick test, which most ids pass."""
    return (
        name.isascii()
        and name.isprintable()
        and 0 < len(name) <= MAX_NAME_CHARACTERS
        and name.strip() == name
    )


def whole_code(text: str) -> str:
    """A code that a spreadsheet has saved as 3.0 is 3."""
    return match[1] if (match := _WHOLE_NUMBER.fullmatch(text)) else text


def as_known(name: str, known: Container[str]) -> str:
    """A spreadsheet may have saved the id 7 as 7.0, on either side."""
    if name in known:
        return name
    return next((other for other in (whole_code(name), f"{name}.0") if other in known), name)


def read_name(value: object) -> str:
    """An id. It stays text: `007` is not `7`, and `m1` is not `M1`."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise BadValue(f"{shown(value)} is not a name")
    name = trim(str(value))
    if not name:
        raise BadValue("is empty")
    if len(name) > MAX_NAME_CHARACTERS:
        raise BadValue(f"{shown(name)} is longer than the limit of {MAX_NAME_CHARACTERS} characters")
    if UNDECODED in name:
        raise BadValue(
            f"{shown(name)} is not UTF-8, and nothing tells its code page; save the file as UTF-8, "
            'or set encoding (such as "cp1251") under [format] in line.toml'
        )
    return name


def shown(value: object) -> str:
    """A user's value, quoted for a message: short, and with no control characters."""
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a group of fields"
    return repr(value[:60] + "..." if isinstance(value, str) and len(value) > 63 else value)


def nearest(name: str, known: Collection[str], likeness: float = 0.0) -> str | None:
    """The known name most like `name`, if it is at least that alike (0 to 1)."""
    by_fold = {fold(candidate): candidate for candidate in known}
    matches = difflib.get_close_matches(fold(name), by_fold, n=1, cutoff=likeness)
    return by_fold[matches[0]] if matches else None


def unknown(kind: str, name: str, known: Collection[str]) -> str:
    return _unknown(kind, name[:MAX_NAME_CHARACTERS], tuple(known))


@lru_cache(maxsize=256)  # one wrong name tends to come in every row
def _unknown(kind: str, name: str, known: tuple[str, ...]) -> str:
    closest = nearest(name, known)
    return f"unknown {kind} {shown(name)}" + (f" (nearest known: {shown(closest)})" if closest else "")
