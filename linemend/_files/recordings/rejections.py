"""The bad records of one recording, counted by kind however many there are."""

from collections import Counter
from collections.abc import Iterable

from linemend._files.findings import kind_of_fault
from models.telemetry.events import Rejected

MOST_LISTED = 10_000
_MOST_KINDS = 1_000


class Rejections:
    def __init__(self) -> None:
        self.count = 0
        self._listed: list[str] = []
        self._kinds: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        self._last = ("", "")

    def add(self, rejected: Iterable[Rejected]) -> None:
        for item in rejected:
            self.count += 1
            if item.reason != self._last[0]:
                self._last = item.reason, kind_of_fault(item.reason)
            kind = self._last[1]
            if kind not in self._examples and len(self._examples) < _MOST_KINDS:
                self._examples[kind] = f"{item.source}: {item.reason}"
            if kind in self._examples:
                self._kinds[kind] += 1
            if self.count <= MOST_LISTED:
                self._listed.append(f"{item.source}: {item.reason}")

    def commonest(self) -> str:
        kind, count = self._kinds.most_common(1)[0]
        share = "" if self.count == 1 else f" ({count:,} of the {self.count:,} bad records are of this kind)"
        return f"At {self._examples[kind]}{share}"

    def messages(self, path: object) -> list[str]:
        """One for each record or, when there are too many for that, for each kind."""
        if self.count <= MOST_LISTED:
            return self._listed
        kinds = [
            f"{self._examples[kind]} [{count:,} of this kind]" for kind, count in self._kinds.most_common()
        ]
        return [
            f"{path}: {self.count:,} records are bad; that is too many to list, so each kind is shown once",
            *kinds,
        ]
