"""What one recording held besides its events: the columns and rows not used, and what was assumed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from linemend._files.recordings.foresight import Foresight
from models.errors import InputError
from models.line import Line
from models.parsing.names import BadValue, fold, shown, trim
from models.parsing.spellings import parse, parse_clock
from models.parsing.units import time_unit
from models.schedule import Schedule
from models.telemetry.event_mapping import EventMapping, is_planned
from models.telemetry.events import MachineState
from models.telemetry.mapping import is_actual
from models.telemetry.remarks import Remarks, Warn
from models.telemetry.vocabulary import is_void

_MOST_ROWS = 5
_MOST_COLUMNS = 100
_WORDS_OF_WORK = frozenset(("run", "running", "idle", "production", "working", "produktion"))


class FileNotes(Remarks):
    is_recording = True

    def __init__(
        self, path: Path, line: Line, schedule: Schedule | None, foresight: Foresight, warn: Warn
    ) -> None:
        super().__init__(warn)
        self.warn = warn
        self.lots = schedule.routes if schedule else {}
        self.used: dict[str, str] = {}
        """Our field for each of the plant's names."""
        self.unused: list[str] = []
        self.skipped_counts: Counter[str] = Counter()
        self.skipped_rows: dict[str, list[int]] = {}
        """The first few, by cause."""
        self._path = path
        self._mapping = EventMapping.of(line.mapping)
        self._foresight = foresight
        self._examples: dict[str, str] = {}

    def doubt(self, kind: str, source: str, text: str) -> None:
        self._doubts[kind] += 1
        self._examples.setdefault(kind, f"{source}: {text}")

    def skipped(self, source: str, cause: str) -> None:
        self.skipped_counts[cause] += 1
        if self.skipped_counts[cause] <= _MOST_ROWS:
            self.skipped_rows.setdefault(cause, []).append(int(source.rpartition(":")[2]))
        if cause.startswith("marked"):
            self.doubt(cause, source, f"the row is {cause}, so it is left out, with any row that it copies")

    def columns(self, used: Mapping[str, str], unused: Mapping[str, Sequence[object]]) -> None:
        self.used |= {header: field for field, header in used.items() if self.used.get(header) is None}
        for header, values in unused.items():
            if header not in self.unused and len(self.unused) < _MOST_COLUMNS:
                self.unused.append(header)
                if why := self._rival(header, used) or self._why_it_may_matter(header, values):
                    self.warn(f"{self._path}: {shown(header)} is not used, {why}")

    def scheduled(self, down: MachineState) -> None:
        self._foresight.scheduled.append(down)

    def require_downtimes_alone(self, where: str, columns: Mapping[str, Sequence[str]]) -> None:
        """A table with no state and no lot is no downtime log if a column shows machines at work."""
        for header, values in columns.items():
            field = "lot" if any(trim(value) in self.lots for value in values) else None
            if any(self._is_work(value) for value in values) and not (
                header in self.used and self._are_states(values)
            ):
                field = "state"
            if field:
                raise InputError(
                    f"{where}: missing column: {field} (is it {shown(header)}?). Say so with {field} = "
                    f'"{header}" under [mapping.fields] in line.toml or, if every row is a downtime, '
                    "add a column state that says down"
                )

    def report(self) -> None:
        """Each kind of doubt once, with its count."""
        for kind, example in self._examples.items():
            count = self._doubts[kind]
            self.warn(example + (f" [{count:,} of this kind]" if count > 1 else ""))

    def _is_work(self, value: str) -> bool:
        return fold(value) in _WORDS_OF_WORK or self._mapping.keyword("state", value) == "up"

    def _are_states(self, values: Sequence[str]) -> bool:
        return all(
            self._mapping.keyword("state", value) or is_void(value) for value in values if value.strip()
        )

    def _rival(self, header: str, used: Mapping[str, str]) -> str | None:
        """The file has two of a field's mapped names, and neither says that it is the real one."""
        for field, taken in used.items():
            names = map(fold, self._mapping.fields.get(field, ()))
            if fold(header) in names and not (is_planned(header) or is_actual(taken)):
                return (
                    f"as {shown(taken)} is listed before it for {field}; reorder them under [mapping.fields]"
                )
        return None

    def _why_it_may_matter(self, header: str, values: Sequence[object]) -> str | None:
        texts = {trim(value) for value in values if isinstance(value, str)} - {""}
        if is_planned(header) or header in self._mapping.fields:
            return None
        if any(map(is_void, texts)):
            holds, field = "words such as Void or Cancelled", "status"
        elif any(self._mapping.keyword("state", text) == "down" for text in texts):
            holds, field = "machine states", "state"
        elif texts and all(map(_is_time, texts)):
            holds, field = "times", "expected_up, finish or time"
        elif (
            time_unit(header)
            and values
            and any(char.isdigit() for value in values for char in str(value)[:20])
        ):
            holds, field = "lengths of time", "duration"
        elif "qty" in fold(header) or "quantity" in fold(header):
            holds, field = "counts", "quantity"
        else:
            return None
        return f"though it holds {holds}; if they matter, name it as {field} under [mapping.fields]"


def _is_time(text: str) -> bool:
    if not text.isdecimal() and ":" in text:
        with suppress(BadValue):
            return bool(parse_clock(text) or parse(text))
    return False
