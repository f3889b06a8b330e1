"""How a plant writes its data: its own names, and the settings that settle what is ambiguous."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from models.telemetry.names import BadValue, fold, read_name, shown
from models.telemetry.vocabulary import FIELD_SYNONYMS, KEYWORDS

DateOrder = Literal["day-first", "month-first", "year-first"]
RepeatedHour = Literal["first", "second"]
DecimalMark = Literal[".", ","]


@dataclass(frozen=True)
class Format:
    """The `[format]` table. None leaves the matter to the evidence in each file."""

    date_order: DateOrder | None = None
    repeated_hour: RepeatedHour | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None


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
        mapped = {ours: [fold(name) for name in self.fields.get(ours, ())] for ours in wanted}
        taken = {name for theirs in mapped.values() for name in theirs}
        found = {}
        for ours, theirs in mapped.items():
            usual = () if self.fields.get(ours) == () else map(fold, (ours, *FIELD_SYNONYMS.get(ours, ())))
            for name in (*theirs, *(name for name in usual if name not in taken)):
                if name in places:
                    found[ours] = places[name]
                    break
        return found

    def name(self, field: str, value: object) -> str:
        """Our id for a plant's line, operation, machine or group."""
        name = read_name(value)
        return self._names[field].get(name, name) if field in self._names else name

    def keyword(self, field: str, value: object) -> str | None:
        """Our keyword for a plant's type, state or move, if there is one."""
        if not isinstance(value, str | int):
            raise BadValue(f"{field} must be text, not {shown(value)}")
        return self._keywords[field].get(fold(str(value)))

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
            | {fold(word): ours for word, ours in self._names.get(field, {}).items()}
            for field, table in KEYWORDS.items()
        }
