"""Finding a table's header among its first rows, and saying which column holds which field."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, zip_longest

from models.parsing.names import fold, trim
from models.parsing.units import as_unit, split_unit
from models.telemetry.mapping import PlantMapping

_PLANNED = re.compile(r"^(?:plan(?:ned)?|sched(?:uled?)?|soll)|(?:plan(?:ned)?|scheduled|soll)$")
_NEEDS_HEADING = frozenset(("date", "time", "start", "finish", "end", "from", "to", "until"))
_ROWS_PAST_A_MATCH = 10
"""A title may happen to hold the few names that a small table needs, with the real header just below."""
_TIME_PART = re.compile(r"_(?:date|clock)$")


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    fields: tuple[str, ...]
    required: tuple[tuple[str, ...], ...]
    """Any one of these sets of columns will do."""
    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    """Names that a field may have in this kind of table alone, if no column has a usual one."""
    is_plan: bool = False
    """Whether `Plan Start` is a start."""
    may_repeat: tuple[str, ...] = ()
    """Fields of which the first column is taken, if there are several."""

    def missing(self, found: Iterable[str]) -> list[str]:
        present = set(found)
        return min(([name for name in names if name not in present] for names in self.required), key=len)

    def plain_name(self, header: str) -> str:
        """A header without its unit or the word `plan`, and with our name in place of an alias."""
        name = fold(split_unit(header)[0])
        if self.is_plan:
            name = _PLANNED.sub("", name) or name
        return self._by_alias.get(name, name)

    @cached_property
    def _by_alias(self) -> dict[str, str]:
        return {fold(name): ours for ours, names in self.aliases.items() for name in names}


@dataclass
class Header:
    names: list[str]
    row: int
    places: dict[str, list[int]]

    def likeness(self, layout: Layout) -> tuple[bool, int, int]:
        is_complete = not layout.missing(self.places)
        # One known word may be a title, or a value in a table with foreign headers: then go by width.
        known = len(self.places) if len(self.places) > 1 else 0
        return is_complete, known, 0 if is_complete else sum(map(bool, self.names))

    def repeated(self, layout: Layout) -> list[str]:
        return [name for name, at in self.places.items() if len(at) > 1 and name not in layout.may_repeat]


def find_header(
    rows: Sequence[tuple[int, list[str]]], layout: Layout, mapping: PlantMapping
) -> Header | None:
    """The likeliest header among numbered rows: one row or, failing that, a row with headings above it."""
    trimmed = [(number, [trim(cell) for cell in cells]) for number, cells in rows if any(cells)]
    best = None
    for number, names in trimmed:
        if best and number > best.row + _ROWS_PAST_A_MATCH and not layout.missing(best.places):
            break
        if sum(map(bool, names)) > 1 or best is None:
            header = Header(names, number, _locate(names, layout, mapping))
            if best is None or header.likeness(layout) > best.likeness(layout):
                best = header
    if best and len(best.places) > 1 and (layout.missing(best.places) or best.repeated(layout)):
        for (above, upper), (number, lower) in pairwise(trimmed):
            if best.row in (above, number) and number == above + 1:
                names = _joined(upper, lower)
                header = Header(names, number, _locate(names, layout, mapping))
                if not layout.missing(header.places) and not header.repeated(layout):
                    return header
    return best


def with_units(names: list[str], cells: list[str]) -> list[str] | None:
    """The header with each unit in brackets, if `cells` are a row of units under it."""
    pairs = enumerate(zip_longest(names, map(trim, cells), fillvalue=""))
    units = {place: as_unit(text) for place, (name, text) in pairs if text not in ("", name)}
    if not units or not all(units.values()):
        return None
    return [
        f"{name} ({unit})" if (unit := units.get(place)) and name and any(map(str.isalpha, unit)) else name
        for place, name in enumerate(names)
    ]


def _locate(names: list[str], layout: Layout, mapping: PlantMapping) -> dict[str, list[int]]:
    """By the names as they stand, and then by the plain names of the columns that are left."""
    places = mapping.locate(layout.fields, names)
    used = {place for found in places.values() for place in found}
    for respell in (lambda name: split_unit(name)[0], layout.plain_name):
        rest = [
            "" if place in used or not name[:1].isalpha() else respell(name)
            for place, name in enumerate(names)
        ]
        if any(plain and fold(plain) != fold(name) for plain, name in zip(rest, names, strict=True)):
            wanted = [name for name in layout.fields if not {name, _TIME_PART.sub("", name)} & places.keys()]
            for name, found in mapping.locate(wanted, rest).items():
                is_needed = any(name in names for names in layout.required) and layout.missing(places)
                places[name] = found if is_needed else found[:1]
                used.update(found)
    return places


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """`Plan` over `Start` and `End` gives `Plan Start` and `Plan End`."""
    counts = Counter(map(fold, lower))
    names, heading = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        heading = above or heading
        needs_heading = below not in ("", heading) and (
            counts[fold(below)] > 1 or fold(below) in _NEEDS_HEADING
        )
        names.append(f"{heading} {below}".strip() if needs_heading else below or above)
    return names
