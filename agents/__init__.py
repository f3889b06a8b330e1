"""The handlers that both runners drive. Private: import from `linemend`."""

from agents.line import LineAgent
from agents.operation import OperationAgent
from models.errors import InputError
from models.line import Line
from models.live.state import LineState
from models.recovery.options import STRATEGIES, SolveOptions
from models.schedule import Schedule
from streams.embedded import EmbeddedRunner


def embedded(
    line: Line,
    schedule: Schedule,
    strategy: str = "auto",
    seed: int = 0,
    work: int | None = None,
    threads: int | None = None,
    refine: bool = False,
) -> EmbeddedRunner:
    """A line's agents, bound to the embedded runner. Every solve has a work budget, so runs repeat."""
    if strategy not in STRATEGIES:
        raise InputError(f"strategy: must be one of {', '.join(STRATEGIES)}, not {strategy!r}")
    options = SolveOptions(seed=seed, work=work, threads=threads)
    operations = OperationAgent(strategy, options, options if refine else None)
    return EmbeddedRunner(LineAgent(LineState(line, schedule), schedule, strategy), operations)
