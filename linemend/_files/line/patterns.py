"""Names that stand for several: `*`, `ALL`, `QFN*`."""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase

_ANY = ("*", "%", "all", "(all)", "any", "alle", "全部", "所有", "全て", "전체")
_NOTHING = ("", "-", "n/a", "none", "null", "nan")
_WILDCARDS = re.compile(r"[*%?]")


def is_any(text: str) -> bool:
    return text.lower() in _ANY


def is_nothing(text: str) -> bool:
    return text.lower() in _NOTHING


def matching(text: str, names: Collection[str]) -> list[str]:
    """The names that a name or pattern stands for. `*` and `%` are any text, and `?` is any character."""
    if text in names:
        return [text]
    if not is_pattern(text):
        return []
    pattern = text.replace("[", "[[]").replace("%", "*")
    return [name for name in names if fnmatchcase(name, pattern)]


def is_pattern(text: str) -> bool:
    return bool(_WILDCARDS.search(text))


def fixed_characters(pattern: str) -> int:
    """Of two patterns, the one with more is the more particular."""
    return len(_WILDCARDS.sub("", pattern))
