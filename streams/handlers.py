"""What a runner needs of the agents. A handler takes a message, changes state, and returns messages."""

from collections.abc import Callable
from typing import Protocol

from models.live.live_line import LiveLine
from models.live.planning.requests import Answer, Arrivals, Solved, Task
from models.live.signals import Sight, StartFrom
from models.live.state import LineState, Proposal
from models.live.views import CommandPreview
from models.messages import Output
from models.telemetry.events import Event, LineCommand, Tick

Input = Event | Tick | Proposal | Sight | StartFrom


class LineHandler(Protocol):
    """One line. While a plan is being solved it takes no input, so its outputs hang on input order alone."""

    live: LiveLine

    def handle(self, message: Input, wall: float | None = None) -> list[Output]:
        """Call only while `pending` gives None. `wall` is when a wall-clock worker received the message."""

    def pending(self) -> Arrivals | None:
        """The request that the line is waiting on."""

    def take(self, solved: Solved) -> list[Output]:
        """An answer to anything but the pending request is dropped."""

    def refusal(self, command: LineCommand) -> str | None:
        """Why the command would be refused."""

    def end_batch(self) -> list[Output]:
        """No more input is at hand. Call only while `pending` gives None."""

    def recover(self) -> None:
        """Drop the input on which the handler raised, and derive everything from the state again."""

    def adopt_folder_schedule(self) -> list[Output]:
        """Call once on a restored line, while `pending` gives None, in case its folder was edited."""

    def finish(self) -> list[Output]:
        """The input has ended."""


class OperationHandler(Protocol):
    def prepare(self, state: LineState, arrivals: Arrivals) -> Task | None:
        """None for a request that has been overtaken."""

    def solve(self, task: Task) -> Answer:
        """Safe on any thread."""

    def refine_job(self, state: LineState) -> Callable[[], Proposal] | None:
        """The second stage that the line awaits, until its proposal is handled. Safe on any thread."""

    def preview_job(self, live: LiveLine, command: LineCommand) -> Callable[[], CommandPreview]:
        """The job is safe on any thread. Raises InputError if the command is refused."""
