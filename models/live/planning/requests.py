"""What the line's agent and the operations' agents say to each other."""

from dataclasses import dataclass, field

from models.live.state import Chain, LineState, Placed
from models.live.views import RevisionView
from models.messages import RecoveryPlan
from models.times import rfc3339


@dataclass(slots=True)
class Arrivals:
    """Asks an operation's agent for its turn. It travels on that operation's arrivals topic."""

    line: str
    operation: str
    request: str
    ready: dict[str, float]
    """The lots whose arrival has changed, with their new ready times."""


@dataclass(slots=True)
class Revision:
    """Plans that the whole line can run together."""

    plans: list[RecoveryPlan]
    summary: RevisionView
    pays_for_margins: bool = False


@dataclass(slots=True)
class Solved:
    """An operation agent's answer."""

    line: str
    request: str
    plan: RecoveryPlan | None = None
    """From a release that published each operation's plan at its turn."""
    wanted: bool = False
    """The answer is to be used."""
    arrivals: dict[str, dict[str, float]] = field(default_factory=dict)
    """Changed ready times at later operations, by operation and lot."""
    draft: list[Placed] = field(default_factory=list)
    bound: float | None = None
    revision: Revision | None = None
    lost: dict[str, str] | None = None
    """From the whole-line pass: why it could not keep each of these lots' windows."""


@dataclass(frozen=True)
class Task:
    """All that a turn needs. It shares nothing mutable with the live state."""

    state: LineState
    chain: Chain
    arrivals: Arrivals

    @property
    def operation(self) -> str:
        return self.arrivals.operation

    @property
    def whole_line(self) -> bool:
        return not self.chain.needs


@dataclass(frozen=True)
class Answer:
    solved: Solved
    task: Task
    seconds: float


def pending_arrivals(state: LineState) -> Arrivals | None:
    """The agent that began the chain also closes it, with the whole-line pass."""
    chain = state.head.chain
    if chain is None:
        return None
    operation = (chain.needs or chain.reasons)[0].operation
    request = f"{state.head.requests}/{operation if chain.needs else ''}/{rfc3339(state.clock)}"
    return Arrivals(state.line.id, operation, request, chain.arrivals.get(operation, {}))
