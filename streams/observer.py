"""How metrics and the control-room page see a runner, whichever one it is."""

from collections.abc import Awaitable, Callable
from typing import Protocol

from models.live.planning.requests import Answer
from models.live.state import LineState
from models.live.views import CommandPreview, LineStatus, LineView, LotView
from models.messages import RecoveryPlan
from models.recovery.plan import MipOutcome
from models.telemetry.events import LineCommand, LotMove


class Observer:
    """Hooks that a runner calls as it works. These do nothing."""

    def events(self, line_id: str, kind: str, count: int) -> None:
        """`kind` is the name of an input topic, without its prefix."""

    def dead_letter(self, origin: str) -> None:
        """`origin` is a topic's name without its prefix, or `recording`."""

    def solved(self, line_id: str, seconds: float) -> None:
        """An operation's turn, or the whole line's."""

    def passed(self, state: LineState, message: RecoveryPlan | LotMove) -> None:
        """A plan has gone out, or a lot's move is about to be handled."""

    def mip(self, line_id: str, outcome: MipOutcome) -> None:
        """What came of giving a published plan to the MIP."""

    def planned(self, line_id: str, seconds: float) -> None:
        """Wall seconds from a trigger to the first plan that it caused."""

    def lag(self, by_topic: dict[str, int]) -> None:
        """Messages not yet read."""

    def blind(self, partitions: dict[tuple[str, str], int]) -> None:
        """How many input partitions cannot be read now, by topic and cause."""

    def lost(self, topic: str, records: int) -> None:
        """Records that Kafka deleted before they were read."""

    def fenced(self, is_fenced: bool) -> None:
        """Whether checkpoints are written in transactions."""


class LineSource(Protocol):
    """Call it only from the runner's own thread or event loop."""

    def line_ids(self) -> list[str]:
        """The lines that this process owns now."""

    def status(self, line_id: str) -> LineStatus: ...

    def view(self, line_id: str) -> LineView: ...

    def healthy(self) -> bool: ...

    def ready(self) -> bool: ...


class LineDesk(LineSource, Protocol):
    """What the control-room page asks of a runner besides."""

    def lot_ids(self, line_id: str) -> list[str]: ...

    def lot(self, line_id: str, lot: str) -> LotView | None: ...

    def preview_job(self, command: LineCommand) -> Callable[[], CommandPreview]:
        """Changes nothing. The job is safe on any thread. Raises InputError if the command is refused."""

    def submit(self, command: LineCommand) -> Awaitable[None] | None:
        """Put a command in its line's input. Raises InputError if it is refused."""


def report_solve(observer: Observer, answer: Answer) -> None:
    observer.solved(answer.solved.line, answer.seconds)
