"""Conversion rules as written, with patterns and lists of groups, become rules that name one group or `*`."""

import re
from collections.abc import Collection, Sequence
from itertools import product
from typing import NamedTuple

from linemend._files.line.patterns import fixed_characters, is_pattern, matching
from models.errors import InputError
from models.line import Line
from models.schedule import ANY_GROUP, ConversionRule

_BETWEEN_GROUPS = re.compile(r"\s*[|,;/\n\u3001\uff0c]\s*")
_MOST_PAIRS = 2_000_000
_Key = tuple[str, str | None, str, str]
_Rank = tuple[float, ...]


class WrittenRule(NamedTuple):
    operation: str | None
    machine: str | None
    from_group: str
    to_group: str
    minutes: float


def covered(text: str, groups: Collection[str]) -> list[str]:
    """The groups that a name, a pattern or a list of them stands for."""
    parts = [text] if text in groups else _BETWEEN_GROUPS.split(text)
    return matching(text, groups) or [group for part in parts for group in matching(part, groups)]


def resolve(written: Sequence[WrittenRule], line: Line, groups: set[str], where: str) -> list[ConversionRule]:
    """Plain rules stay as they are. A pattern gives a rule for each pair for which it is the best fit."""
    plain: dict[_Key, float] = {}
    spelt_out: dict[_Key, tuple[_Rank, float]] = {}
    names, pairs = sorted(groups), 0
    for rule in sorted(written, key=lambda rule: rule.operation is None):
        sides = rule.from_group, rule.to_group
        operations = (
            [rule.operation] if rule.operation else line.operations_of.get(rule.machine or "", line.position)
        )
        if not any(_is_several(side, groups) for side in sides):
            for operation in operations:
                plain.setdefault((operation, rule.machine, *sides), rule.minutes)
            continue
        tools, targets = (covered(side, names) for side in sides)
        if (pairs := pairs + len(operations) * len(tools) * len(targets)) > _MOST_PAIRS:
            raise InputError(
                f"{where}: the patterns cover more than the limit of {_MOST_PAIRS:,} pairs of groups"
            )
        entry = (*_rank(sides, groups), rule.operation is not None, rule.minutes), rule.minutes
        for operation, tool, group in product(operations, tools, targets):
            key = (operation, rule.machine, tool, group)
            if tool != group:
                spelt_out[key] = max(entry, spelt_out.get(key, entry))
    for (operation, machine, tool, group), (rank, minutes) in spelt_out.items():
        rivals = [(tool, group), (tool, ANY_GROUP), (ANY_GROUP, group)]
        if all(rank > _rank(pair, groups) for pair in rivals if (operation, machine, *pair) in plain):
            plain[operation, machine, tool, group] = minutes
    return [ConversionRule(key[0], key[2], key[3], minutes, key[1]) for key, minutes in plain.items()]


def _is_several(text: str, groups: set[str]) -> bool:
    return text != ANY_GROUP and text not in groups and (is_pattern(text) or bool(covered(text, groups)))


def _rank(sides: tuple[str, str], groups: set[str]) -> _Rank:
    """A rule about both groups is best; then a name beats a pattern, and `from` beats `to`."""
    levels = [0 if side == ANY_GROUP else 2 if side in groups else 1 for side in sides]
    return sum(map(bool, levels)), sum(levels), levels[0], sum(map(fixed_characters, sides))
