"""Numbers with a decimal point or a decimal comma, and lengths of time in any unit."""

import math
import re
import unicodedata
from collections.abc import Iterable

from models.parsing.names import BadValue, shown
from models.parsing.units import TIME_UNITS

_MOST_CHARACTERS = 100
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")  # 1.234 is one and a bit, or over a thousand
_FRACTION = re.compile(r"(?<![\d.,])[\d.,]{0,100}([.,])\d+")
_SPELLINGS = {
    mark: re.compile(rf"(?:\d*|\d{{1,3}}(?:[{other} '\u2019]\d{{3}})+)(?:[{mark}]\d*)?(?:e[+-]?\d+)?")
    for mark, other in (".,", ",.")
}
_AMOUNT = re.compile(rf"([-\u2212]?[\d.,' ]+?) ?({'|'.join(TIME_UNITS)})\.?")
_COMPOUND = re.compile(r"(?:pt?)?\d.*(?::|[^\W\de_]).*")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_TERM = re.compile(rf"(\d+(?:[.,]\d+)?) ?({'|'.join(sorted(TIME_UNITS, key=len, reverse=True))})\.?,? ?")


class NumberReader:
    def __init__(self, setting: str | None, separator: str | None, texts: Iterable[str]) -> None:
        """`texts` are the file's numeric cells, which may show its decimal mark."""
        self._usual = "," if separator == ";" else "."
        self._setting = setting
        self._seen = {
            match[1]
            for text in set(texts)
            for match in _FRACTION.finditer(text)
            if not _EITHER.fullmatch(match[0]) and match[0].count(match[1]) == 1
        }

    def read(self, text: str, most: float) -> float:
        """A number from 0 to `most`."""
        plain = _plain(text)
        is_negative = plain.startswith(("-", "\u2212"))
        number = self._unsigned(plain[is_negative:], text)
        if is_negative and number:
            raise BadValue(f"{shown(text)} is negative")
        return _within(number, most, text)

    def count(self, text: str, most: float) -> float:
        """A number of pieces, in which 1.200 and 1,200 are both over a thousand."""
        return self.read(re.sub("[.,]", "", text) if _EITHER.fullmatch(text) else text, most)

    def minutes(self, text: str, most: float, unit: float = 1.0) -> float:
        """A length of time: `2:30`, `2.5 h`, `2h30`, or a bare number of `unit` minutes each."""
        plain = _plain(text)
        if amount := _AMOUNT.fullmatch(plain):
            plain, unit = amount[1], TIME_UNITS[amount[2]]
        elif _COMPOUND.fullmatch(plain):
            return _within(_compound_minutes(plain.removesuffix(" h"), text), most, text)
        return _within(_tidy(self.read(plain if amount else text, math.inf), unit), most, text)

    def _unsigned(self, plain: str, text: str) -> float:
        either = _EITHER.fullmatch(plain)
        marks = [self._decimal_mark(either[1], text)] if either else sorted(_SPELLINGS, key=plain.rfind)[::-1]
        for mark in marks:
            if _SPELLINGS[mark].fullmatch(plain):
                try:
                    return float(re.sub(f"[^-+e\\d{mark}]", "", plain).replace(",", "."))
                except ValueError:
                    break
        raise BadValue(f"{shown(text)} is not a number")

    def _decimal_mark(self, mark: str, text: str) -> str:
        if self._setting:
            return self._setting
        if self._seen == {mark} or (not self._seen and mark == self._usual):
            return mark
        if self._seen == {self._usual}:
            return self._usual
        raise BadValue(
            f"{shown(text)} is ambiguous: the {shown(mark)} may mark decimals or thousands; "
            'set decimal = "." or "," under [format] in line.toml'
        )


def is_bare(text: str) -> bool:
    """Whether a length of time is a number alone, with no unit or colon."""
    plain = _plain(text)
    return not (_AMOUNT.fullmatch(plain) or _COMPOUND.fullmatch(plain))


def _compound_minutes(plain: str, text: str) -> float:
    """`1:30`, `1 day, 2:00:00`, `1h 30m`, `1h30` or `PT1H30M`."""
    if clock := _CLOCK.fullmatch(re.sub(r"^(\d+)h(?=\d\d$)", r"\1:", plain)):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        return days * 1440 + hours * 60 + minutes + seconds / 60
    terms = re.sub(r"^p(\d+d)?t?", r"\1", plain)
    if _TERM.sub("", terms):
        raise BadValue(f"{shown(text)} is not a length of time; write it like 90 min or 1:30")
    return sum(float(count.replace(",", ".")) * TIME_UNITS[unit] for count, unit in _TERM.findall(terms))


def _plain(text: str) -> str:
    """A longer text is no number, and its beginning must not pass for one."""
    plain = unicodedata.normalize("NFKC", text.strip()[:_MOST_CHARACTERS]).lower().strip().removeprefix("+")
    return plain if len(text.strip()) <= _MOST_CHARACTERS else "?"


def _tidy(number: float, unit: float) -> float:
    """Minutes. 0.1 h is 6 minutes, and not 6.000000000000001."""
    return number if unit == 1 else round(number * unit, 9)


def _within(number: float, most: float, text: str) -> float:
    if not (math.isfinite(number) and number <= most):
        raise BadValue(f"{shown(text)} is more than the limit of {most:,.0f}")
    return number


def number_text(number: float) -> str:
    """Exact, and never open to being read as thousands."""
    text = repr(float(number)).removesuffix(".0")
    return text + "0" if _EITHER.fullmatch(text) else text
