"""What is noticed while records are read, beside their events."""

from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence

from models.telemetry.events import MachineState

Warn = Callable[[str], None]


class Remarks:
    """For a live stream, which logs its doubts and has no use for the rest. A recording overrides this."""

    is_recording = False
    """Its records tell of the past, and it can be read again with another setting."""
    lots: Container[str] = ()
    """The schedule's lots, where they are known."""
    tells_ups = False
    """It is a table in which rows of their own bring machines up."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._doubts: Counter[str] = Counter()

    def doubt(self, kind: str, source: str, text: str) -> None:
        """Something was assumed or ignored. The 1st, 10th, 100th and so on of each kind are logged."""
        self._doubts[kind] += 1
        count = self._doubts[kind]
        if str(count).rstrip("0") == "1":
            self._warn(f"{source}: {text}" + (f" ({count:,} like this so far)" if count > 1 else ""))

    def skipped(self, source: str, cause: str) -> None:
        """A sound record gave no event."""

    def columns(self, used: Mapping[str, str], unused: Mapping[str, Sequence[object]]) -> None:
        """`used` leads from our fields to the plant's names, and `unused` has some of each one's values."""

    def scheduled(self, down: MachineState) -> None:
        """One record gave a whole scheduled downtime."""
