"""How metrics and the control-room page see a runner, whichever one it is."""

from typing import Protocol

from models.live.views import LineStatus, LineView
from models.messages import RecoveryPlan


class Observer:
    """Hooks that a runner calls as it works. These do nothing."""

    def events(self, line_id: str, kind: str, count: int) -> None:
        """`kind` is `machine-state`, `lot-move` or `master-schedule`."""

    def dead_letter(self, origin: str) -> None:
        """`origin` is a topic's name without its prefix, or `recording`."""

    def solved(self, line_id: str, operation: str, seconds: float, gap: float | None) -> None:
        """`gap` is the share of the plan's weighted delay that a better plan might still remove."""

    def planned(self, line_id: str, seconds: float) -> None:
        """Wall seconds from a trigger to the first plan that it caused."""

    def lag(self, by_topic: dict[str, int]) -> None:
        """Messages not yet read."""


class LineSource(Protocol):
    """Call it only from the runner's own thread or event loop."""

    def line_ids(self) -> list[str]:
        """The lines that this process owns now."""

    def status(self, line_id: str) -> LineStatus: ...

    def view(self, line_id: str) -> LineView: ...

    def healthy(self) -> bool: ...

    def ready(self) -> bool: ...


def report_solve(observer: Observer, plan: RecoveryPlan) -> None:
    bound, delay = plan["solver"]["lower_bound_minutes"], plan["weighted_delay_minutes"]
    gap = None if bound is None else (delay - bound) / delay if delay else 0.0
    observer.solved(plan["line"], plan["operation"], plan["solver"]["seconds"], gap)
