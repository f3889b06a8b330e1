"""The embedded runner: the same handlers as on Kafka, drained in one loop with no broker."""

from collections.abc import Callable
from time import perf_counter

from models.collector import without_collection
from models.errors import InputError
from models.live.planning.preview import Overtaken
from models.live.state import Proposal
from models.live.views import CommandPreview, LineStatus, LineView, LotView
from models.live.views.build import lot_ids, lot_view, status_of, view_of
from models.messages import DEAD_LETTER, RECOVERY_PLAN, Output, dead_letter
from models.schedule import Schedule
from models.telemetry.events import Event, LineCommand, LotMove, Rejected, Tick, kind_of
from streams.handlers import LineHandler, OperationHandler
from streams.observer import Observer, report_solve


class EmbeddedRunner:
    def __init__(self, line: LineHandler, operations: OperationHandler) -> None:
        self.observer = Observer()
        self.solve_seconds = 0.0
        self.refines_at_once = True
        """If not, the caller runs each `refine_job`, and gives its result to `propose`."""
        self._line = line
        self._operations = operations
        self._line_id = line.live.state.line.id
        self._submitted: list[Output] = []

    @property
    def schedule(self) -> Schedule:
        """The one in force."""
        return self._line.live.state.schedule

    def feed(self, event: Event | Rejected) -> list[Output]:
        if isinstance(event, Rejected):
            return self._counted([dead_letter(event)])
        self.observer.events(self._line_id, kind_of(event), 1)
        if type(event) is LotMove:
            self.observer.passed(self._line.live.state, event)
        return self._drain(self._line.handle(event))

    def tick(self, time: float) -> list[Output]:
        outputs = self._drain(self._line.handle(Tick(self._line_id, time)))
        return outputs + self._drain(self._line.end_batch())

    def finish(self) -> list[Output]:
        return self._drain(self._line.end_batch() + self._line.finish())

    def unscheduled_lots(self) -> list[str]:
        return sorted(self._line.live.unscheduled)

    def clock_and_incident(self) -> tuple[float | None, str | None]:
        """Far cheaper than a status."""
        state = self._line.live.state
        return state.head.clock, state.incident.id if state.incident else None

    def line_ids(self) -> list[str]:
        return [self._line_id]

    def status(self, line_id: str | None = None) -> LineStatus:
        return status_of(self._line.live)

    def view(self, line_id: str | None = None) -> LineView:
        return view_of(self._line.live)

    def lot_ids(self, line_id: str | None = None) -> list[str]:
        return lot_ids(self._line.live)

    def lot(self, line_id: str, lot: str) -> LotView | None:
        return lot_view(self._line.live, lot)

    def preview_job(self, command: LineCommand) -> Callable[[], CommandPreview]:
        return self._operations.preview_job(self._line.live, command)

    def submit(self, command: LineCommand) -> None:
        """Its outputs come with those of the next event or tick."""
        if (reason := self._line.refusal(command)) is not None:
            raise (Overtaken if command.promise else InputError)(reason)
        self._submitted = self.feed(command)

    def refine_job(self) -> Callable[[], Proposal] | None:
        return self._operations.refine_job(self._line.live.state)

    def propose(self, proposal: Proposal) -> None:
        """Its outputs come with those of the next event or tick."""
        self._submitted = self._drain(self._take_proposal(proposal))

    def healthy(self) -> bool:
        return True

    def ready(self) -> bool:
        return True

    def _drain(self, outputs: list[Output]) -> list[Output]:
        if self._line.pending() is not None:
            began = perf_counter()
            self._run_chains(outputs, began)
            while self.refines_at_once and (job := self.refine_job()) is not None:
                outputs += self._take_proposal(job())
                self._run_chains(outputs, None)
            self.solve_seconds += perf_counter() - began
        if outputs:
            self._counted(outputs)
        if self._submitted:
            outputs, self._submitted = self._submitted + outputs, []
        return outputs

    def _take_proposal(self, proposal: Proposal) -> list[Output]:
        self.observer.mip(self._line_id, proposal.outcome)
        return self._line.handle(proposal)

    def _run_chains(self, outputs: list[Output], triggered: float | None) -> None:
        while (arrivals := self._line.pending()) is not None:
            task = self._operations.prepare(self._line.live.state, arrivals)
            assert task is not None
            with without_collection():
                answer = self._operations.solve(task)
            report_solve(self.observer, answer)
            taken = self._line.take(answer.solved)
            if triggered is not None and any(output["type"] == RECOVERY_PLAN for output in taken):
                self.observer.planned(self._line_id, perf_counter() - triggered)
                triggered = None
            outputs += taken

    def _counted(self, outputs: list[Output]) -> list[Output]:
        for output in outputs:
            if output["type"] == DEAD_LETTER:
                self.observer.dead_letter("recording")
            elif output["type"] == RECOVERY_PLAN:
                self.observer.passed(self._line.live.state, output)
        return outputs
