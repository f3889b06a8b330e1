"""How a plant writes its data: its own names for our fields and keywords."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache

from models.parsing.columns import FIELD_SYNONYMS, TIME_FIELDS
from models.parsing.names import MAX_NAME_CHARACTERS, BadValue, fold, path_parts, read_name, shown, whole_code
from models.telemetry.vocabulary import KEYWORDS

_ACTUAL = re.compile(
    r"(?i:actual|real|実績|实际|實際|실적|실제)|(?<![A-Za-z])(?:[Aa]ct|ACT|[Ii]st|IST)(?![a-z])"
)
_PART_WORDS = {
    "_date": ("date", "datum", "日期", "日付", "일자"),
    "_clock": ("time", "zeit", "时间", "時間", "時刻", "시간"),
}
_PART_WORD = re.compile("^(?:{0})|(?:{0})$".format("|".join(sum(_PART_WORDS.values(), ()))))


@dataclass(frozen=True)
class PlantMapping:
    """The `[mapping]` table. Each entry leads from our name to the plant's."""

    fields: dict[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    """An empty entry means that a column with our name holds something else."""
    values: dict[str, dict[str, tuple[str, ...]]] = field(default_factory=dict, hash=False)

    def locate(self, wanted: Iterable[str], names: Sequence[str]) -> dict[str, list[int]]:
        """Where each wanted field is among `names`. More than one place means that the field is repeated.

        The mapping wins over our own name, and that over a synonym.
        """
        places: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            places.setdefault(fold(name), []).append(index)
        mapped = {ours: [fold(name) for name in self.mapped_names(ours)] for ours in wanted}
        taken = {name for theirs in mapped.values() for name in theirs}
        found = {}
        for ours, theirs in mapped.items():
            usual = () if self.fields.get(ours) == () else map(fold, self._usual_names(ours))
            for name in (*theirs, *(name for name in usual if name not in taken)):
                if name in places:
                    found[ours] = places[name]
                    break
        _pair_dates_and_clocks(found, [ours for ours in mapped if self.fields.get(ours) != ()], names, places)
        return found

    def mapped_names(self, ours: str) -> Sequence[str]:
        """The plant's names for a field, best first. A schedule is the plan, not what happened."""
        return sorted(self.fields.get(ours, ()), key=is_actual)

    def _usual_names(self, ours: str) -> Sequence[str]:
        return (ours, *FIELD_SYNONYMS.get(ours, ()))

    def name(self, field: str, value: object) -> str:
        """Our id for a plant's line, operation, machine or group."""
        name = read_name(value)
        if (ours := self._names.get(field)) is None:
            return name
        return ours.get(name) or ours.get(whole_code(name), name)

    def keyword(self, field: str, value: object) -> str | None:
        """Our keyword for a plant's type, state, move or command, if there is one."""
        if type(value) is not str and not isinstance(value, int | float):
            raise BadValue(f"{field} must be text, not {shown(value)}")
        text, known = str(value)[:MAX_NAME_CHARACTERS], self._keywords[field]
        if keyword := known.get(_word(text)):
            return keyword
        for pattern, ours in self._patterns.get(field, ()):
            if fnmatchcase(whole_code(text).casefold(), pattern):
                return ours
        if field != "state":
            return None
        # Of a path's levels, the deepest that the plant has named wins, and then the first that is known.
        words = [_word(part.strip()) for part in path_parts(text)]
        named = {_word(word) for word in self._names.get(field, ())}
        words = [*(word for word in reversed(words) if word in named), *words]
        return next((known[word] for word in words if word in known), None)

    @cached_property
    def _patterns(self) -> dict[str, list[tuple[str, str]]]:
        """With the most exact first. `*` stands for any text, and `?` for one character."""
        return {
            field: [
                (word.casefold().replace("[", "[[]"), names[word])
                for word in sorted(filter(is_pattern, names), key=lambda word: -len(word.replace("*", "")))
            ]
            for field, names in self._names.items()
        }

    @cached_property
    def _names(self) -> dict[str, dict[str, str]]:
        return {
            field: {name: ours for ours, theirs in table.items() for name in theirs}
            for field, table in self.values.items()
        }

    @cached_property
    def _keywords(self) -> dict[str, dict[str, str]]:
        return {
            field: {fold(word): ours for ours, synonyms in table.items() for word in (ours, *synonyms)}
            | {_word(word): ours for word, ours in self._names.get(field, {}).items() if not is_pattern(word)}
            for field, table in KEYWORDS.items()
        }


def is_pattern(word: str) -> bool:
    return "*" in word or "?" in word


def is_actual(header: str) -> bool:
    """Whether a column says that it holds what happened, as `Actual Start` does."""
    return _ACTUAL.search(header) is not None


@lru_cache(maxsize=1024)
def _word(text: str) -> str:
    """The code 3.0 is 3, and 3.5 is not 35."""
    code = whole_code(text)
    return code.replace(",", ".") if re.fullmatch(r"\d+[.,]\d+", code) else fold(code)


def _pair_dates_and_clocks(
    found: dict[str, list[int]], wanted: list[str], names: Sequence[str], places: dict[str, list[int]]
) -> None:
    """Beside `Plan Start Date`, `Plan Start Time` is its time of day. No column is its own other half."""
    for ours in TIME_FIELDS:
        for part in _PART_WORDS:
            if ours not in found and ours in wanted and ours + part in found:
                found[ours] = found[ours + part]
            if ours in found and found.get(ours + part) == found[ours]:
                del found[ours + part]
        if ours not in found or not (stem := _PART_WORD.sub("", fold(names[found[ours][0]]), count=1)):
            continue
        for part, words in _PART_WORDS.items():
            others = (places.get(name) for word in words for name in (stem + word, word + stem))
            other = next((place for place in others if place and place not in found.values()), None)
            if other and ours + part in wanted:
                found.setdefault(ours + part, other)
