"""The strategies of a floor with no optimiser. They heed no window, and only shift steps right."""

from collections.abc import Mapping, Sequence

from models.live.planning.outlook import Outlook
from models.live.planning.problems import ProblemBuilder
from models.live.planning.whole_line import Found, master_slots, slots_in, with_later_steps
from models.live.projection.runs import Track
from models.live.state import Placed
from models.recovery.line.solve import first_answer
from models.recovery.options import SolveOptions
from models.recovery.plan import LinePlan
from models.recovery.problem import Slot, StepKey


def follow(outlook: Outlook, strategy: str, options: SolveOptions, draft: Sequence[Placed]) -> Found:
    builder, tracks = ProblemBuilder(outlook), outlook.tracks_before(outlook.fringe)
    if strategy == "wait":
        planned = master_slots(builder, tracks)
    elif _runs_one_way(outlook):
        planned, strategy = (
            with_later_steps(builder, outlook, tracks, slots_in(builder, tracks, draft)),
            "wait",
        )
    else:
        planned = {}
    problem = builder.line_problem(tracks, planned)
    return Found(outlook, problem, first_answer(problem, strategy, options), options, _shifted_right)


def _shifted_right(
    found: Found, builder: ProblemBuilder, tracks: Sequence[Track], slots: Mapping[StepKey, Slot]
) -> LinePlan:
    return first_answer(builder.line_problem(tracks, slots), "wait", found.options)


def _runs_one_way(outlook: Outlook) -> bool:
    """With loads, pools, loops or overlaps, the stations' drafts do not add up to an order."""
    line = outlook.state.line
    shared = any(len(operations) > 1 for operations in line.operations_of.values())
    return not (
        line.capacities
        or outlook.projection.pools
        or shared
        or any(run.step.visit > 1 or run.overlap or run.min_wait < 0 for run in outlook.runs.values())
    )
