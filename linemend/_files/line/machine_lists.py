"""A cell that lists machines, however it separates them. It never yields a machine that is really a list."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import cache, partial
from itertools import chain

from linemend._files.line.patterns import is_any, is_nothing, matching
from models.line import Line
from models.parsing.names import BadValue, shown
from models.telemetry.records import machine_problem

Qualified = dict[str, float | None]
"""Each machine, and its own minutes if it has them."""
_Entry = tuple[str, str | None]
_SURE_SEPARATORS = re.compile(r"[;\n\r\t\u3001\uff0c\uff1b\uff5c]|,(?!\d)")
# These may also be part of a name, as in `Bonder 1` or `D/A-2`.
_UNSURE_SEPARATORS = tuple(map(re.compile, (",", r"[/\\\uff0f]", r"(?i)[+&]| (?:and|or) ", r"\s+")))
_MAY_BE_A_LIST = re.compile(r"[\s,/\\\uff0f+&~()\[\]]|\.\.")


class MachineLists:
    def __init__(
        self, line: Line, planned: Mapping[str, Collection[str]], minutes: Callable[[str], float]
    ) -> None:
        """`planned` has each operation's machines in the schedule, for a line that is not yet written."""
        self._line = line
        self._of = {each.id: each.machines for each in line.operations} or planned
        self._known = {machine for machines in self._of.values() for machine in machines}
        self._shapes = set(map(_shape, self._known))
        self._minutes = minutes
        # Lists differ by lot, but share their entries.
        self._entries = cache(lambda operation: cache(partial(self._read_entries, operation=operation)))

    def read(self, text: str, operation: str) -> Qualified:
        """With no operation, any machine of the line will do."""
        if is_nothing(text) and text not in self._known:
            return {}
        try:
            entries = [*chain.from_iterable(map(self._entries(operation), text.split("|")))]
        except BadValue as error:
            raise BadValue(f"{shown(text)}: {error}") from None
        qualified = dict(entries)
        for machine, minutes in entries if len(qualified) < len(entries) else ():
            if qualified[machine] != minutes:
                raise BadValue(f"{shown(text)} gives {shown(machine)} two different times")
        if not qualified:
            raise BadValue(f"{shown(text)} leaves the lot with no qualified machine")
        return qualified

    def _read_entries(self, text: str, operation: str) -> list[tuple[str, float | None]]:
        if text[:1] + text[-1:] in ("[]", "()", "{}") and not self._is_known(text):
            text = re.sub("[\"']", "", text[1:-1])
        parts = [text] if self._is_known(text) else _SURE_SEPARATORS.split(text)
        return [
            (machine, None if own is None else self._minutes(own))
            for part in filter(str.strip, parts)
            for name, own in self._split(part)
            for machine in self._machines(name, operation)
        ]

    def _split(self, text: str) -> list[_Entry]:
        """At the first separator whose parts look like machines."""
        if not self._is_known(text) and _shape(self._entry(text)[0]) not in self._shapes:
            for separator in _UNSURE_SEPARATORS:
                parts = list(filter(str.strip, separator.split(text)))
                alike = [_shape(self._entry(part)[0]) in self._shapes for part in parts]
                if len(parts) > 1 and (
                    all(alike) or (self._line.operations and any(map(self._is_known, parts)))
                ):
                    return [entry for part in parts for entry in self._split(part)]
        return [self._entry(text)]

    def _machines(self, name: str, operation: str) -> list[str]:
        if name not in self._known:
            if found := matching("*" if is_any(name) else name, self._of.get(operation, sorted(self._known))):
                return found
            if not self._line.operations and self._is_doubtful(name):
                raise BadValue(
                    f"cannot tell whether {shown(name)} is one machine or several; put | between machines"
                )
        if self._line.operations and (problem := machine_problem(self._line, name, operation)):
            raise BadValue(f"{problem}; put | between machines, and list each in line.toml")
        return [name]

    def _is_doubtful(self, name: str) -> bool:
        holds_others = any(word in self._known for word in re.split(r"[\W_]", name))
        is_odd = holds_others or _MAY_BE_A_LIST.search(name) or "*" in name
        return bool(is_odd) and _shape(name) not in self._shapes

    def _is_known(self, text: str) -> bool:
        return bool(text.strip()) and self._entry(text)[0] in self._known

    def _entry(self, text: str) -> _Entry:
        """`M1=46.5` is a machine and its minutes."""
        text = text.strip()
        name, equals, minutes = text.rpartition("=")
        if not (equals and name.strip()) or text in self._known:
            return self._line.mapping.name("machine", text), None
        return self._line.mapping.name("machine", name), minutes.strip()


def is_list(machine: str, machines: Collection[str]) -> bool:
    """Whether a planned machine is really several: its parts are among `machines`, or numbered alike."""
    parts = [part for part in re.split(r"[\s,;/\\+&\u3001\uff0c\uff0f]+", machine) if part]
    shapes = set(map(_shape, parts))
    is_alike = len(shapes) == 1 and (any(part in machines for part in parts) or {"A", "9"} <= set(*shapes))
    return "|" in machine or (len(parts) > 1 and (is_alike or all(part in machines for part in parts)))


def _shape(name: str) -> str:
    """`WB-07` and `DA-112` are shaped alike."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]", "A", name))
