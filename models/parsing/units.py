"""Units, as they are written in a header, under it, or after a number."""

import re
import unicodedata

_TIME_WORDS = {
    1 / 60_000: "ms msec millis milliseconds",
    1 / 60: "s sec secs second seconds sek sekunden 秒 초",
    1.0: "m min mins minute minutes minuten 分 分钟 分鐘 분",
    60.0: "h hr hrs hour hours std stunden 小时 小時 時間 시간",
    1440.0: "d day days tage 天",
}
TIME_UNITS = {word: minutes for minutes, words in _TIME_WORDS.items() for word in words.split()}
"""The minutes in each."""
UNIT_NAMES = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0, "days": 1440.0}
_MASS = r"(?:kgs?|kgm|kilo(?:gram)?s?|g|gr|grams?|mg|t|ton(?:ne)?s?|lbs?|pounds?|oz|公斤|千克|克)"
_MASS_UNIT = re.compile(rf"(?:[\d., ]*){_MASS}\.?", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r"pcs?|pieces?|ea|each|units?|stk|strips?|dies?|wafers?|lots?|%|#|no|id|name|code|text|list|factor"
    r"|string|integer|float|number|timestamp"
    r"|date|time|date[ /]?time|local(?: time)?|[-\u2013\u2014]+"
    r"|[ymdhstj]{1,4}(?:[-/.: ][ymdhstj]{1,4})+|hhmm"
    r"|(?:days?|hours?|hrs?|std|min(?:ute)?s?)(?::(?:hours?|hrs?|min(?:ute)?s?|sec(?:ond)?s?|sek))+",
    re.IGNORECASE,
)
_CLOCK_HEADING = re.compile(r"(?<![a-z])(d|h|m)[a-z]*\]?((?::[hms][a-z]*){1,2})", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)\s*(?:[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]|(?: in | ?/ ?|, )(\w+))")


def is_mass(text: str) -> bool:
    """Whether this is a unit of mass, with or without a number."""
    return bool(_MASS_UNIT.fullmatch(text.strip()[:100]))


def as_unit(text: str) -> str | None:
    """The unit that a cell holds, without its brackets, if it holds nothing else."""
    word = unicodedata.normalize("NFKC", text[:40]).strip("()[] .").removeprefix("in ")
    is_unit = word.lower() in TIME_UNITS or _OTHER_UNIT.fullmatch(word) or (word.isalpha() and is_mass(word))
    return word if is_unit else None


def split_unit(header: str) -> tuple[str, str | None]:
    """`Weight (kg)` is `Weight`, in `kg`."""
    match = _BRACKETED.fullmatch(unicodedata.normalize("NFKC", header)) if len(header) < 100 else None
    unit = as_unit(match[2] or match[3] or "") if match and match[1] else None
    return (match[1], unit) if match and unit else (header, None)


def time_unit(header: str) -> float | None:
    """The minutes in the unit that a header names: in brackets, or as a word, as in `Run Hours`."""
    name, unit = split_unit(header)
    if unit:
        return TIME_UNITS.get(unit.lower())
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\da-zA-Z_]+", name)]
    named = [TIME_UNITS[word] for word in words if word in TIME_UNITS and word != "時間"]  # also just "time"
    return named[-1] if named else None


def clock_units(header: str) -> tuple[float, ...]:
    """The minutes in each part of a length with colons, if the header spells them out, as in `mm:ss`."""
    match = _CLOCK_HEADING.search(header[:100])
    parts = [match[1], *match[2].split(":")[1:]] if match else []
    return tuple(TIME_UNITS[part[0].lower()] for part in parts)


def length_headings(*subjects: str) -> tuple[str, ...]:
    """Headers for a length of time, such as `Run Time` and `run_hours`. An empty subject is a unit alone."""
    units = ("hours", "hrs", "minutes", "mins", "min", "seconds", "secs", "sec")
    timed = [f"{subject} time" for subject in subjects if subject]
    with_units = [f"{subject} {unit}" for subject in (*subjects, *timed) for unit in units]
    return (*timed, *with_units, *(f"{subject} {unit}" for subject in subjects if subject for unit in "hs"))
