"""A plant's mapping as it holds for events, where a column of what happened beats one of what was planned."""

import re
from collections.abc import Iterable, Sequence

from models.telemetry.mapping import PlantMapping, is_actual
from models.telemetry.vocabulary import COMMAND_FIELDS, ESSENTIAL_EVENT_FIELDS, EVENT_SYNONYMS

_PLANNED = re.compile(r"plan|sched|soll|target|计划|計畫|計劃|計画|予定|계획", re.IGNORECASE)


class EventMapping(PlantMapping):
    @classmethod
    def of(cls, mapping: PlantMapping) -> "EventMapping":
        return cls(mapping.fields, mapping.values)

    def locate(self, wanted: Iterable[str], names: Sequence[str]) -> dict[str, list[int]]:
        """A file may well have two columns called `Reason` or `Status`."""
        found = super().locate(wanted, names)
        if "command" not in found:
            found = {ours: at for ours, at in found.items() if ours not in COMMAND_FIELDS}
        return {ours: at if ours in ESSENTIAL_EVENT_FIELDS else at[:1] for ours, at in found.items()}

    def mapped_names(self, ours: str) -> Sequence[str]:
        mapped = self.fields.get(ours, ())
        if ours not in ("start", "finish") or self.fields.get(ours) == ():
            return mapped
        usual = self._usual_names(ours)
        actual = [spelt for name in usual for spelt in (f"actual {name}", f"act {name}", f"{name} actual")]
        if mapped and not all(map(is_planned, mapped)):
            return [*sorted(mapped, key=lambda name: (not is_actual(name), is_planned(name))), *actual]
        return [*actual, *mapped]

    def _usual_names(self, ours: str) -> Sequence[str]:
        if ours == "id":  # many exports number their rows from 1, so only the mapping can name it
            return ()
        return (*super()._usual_names(ours), *EVENT_SYNONYMS.get(ours, ()))


def is_planned(header: str) -> bool:
    return _PLANNED.search(header) is not None
