"""Numbers with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Iterable

from models.telemetry.names import BadValue, shown

_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")  # 1.234 is one and a bit, or over a thousand
_FRACTION = re.compile(r"[\d.,]*([.,])\d+")
_SPELLINGS = {
    mark: re.compile(rf"(?:\d*|\d{{1,3}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?(?:e[+-]?\d+)?")
    for mark, other in (".,", ",.")
}
_UNIT = re.compile(r" ?min(?:s|utes?|\.)?$")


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
        plain = _UNIT.sub("", unicodedata.normalize("NFKC", text[:100]).lower()).removeprefix("+")
        is_negative = plain.startswith(("-", "\u2212"))
        number = self._unsigned(plain[is_negative:], text)
        if is_negative and number:
            raise BadValue(f"{shown(text)} is negative")
        if not (math.isfinite(number) and number <= most):
            raise BadValue(f"{shown(text)} is more than the limit of {most:,.0f}")
        return number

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


def number_text(number: float) -> str:
    """Exact, and never open to being read as thousands."""
    text = repr(float(number)).removesuffix(".0")
    return text + "0" if _EITHER.fullmatch(text) else text
