"""What the floor must do differently from the master schedule, read from one machine's queue."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from linemend._drawing.wording import step_name
from models.live.planning.changes import longest_rising
from models.live.views import StepView

Kind = Literal["move", "order", "hold", "conversion"]
Change = Literal["moved", "earlier", "later"]
_A_MINUTE = 1.0


@dataclass(frozen=True)
class Instruction:
    kind: Kind
    step: StepView
    due: float
    """When someone must act on it."""
    relation: Literal["before", "after", "with"] | None = None
    other: str | None = None
    """For a change of order: the lot that it runs before, after or with, and its step if it has several."""

    @property
    def is_a_wait(self) -> bool:
        """It says what not to do yet."""
        return self.kind == "hold" or self.relation == "after"


def change_of(step: StepView) -> Change | None:
    """How a step differs from the master schedule. Drift that no plan asked for is not a change."""
    if step.master_start is None:
        return None
    if step.machine != step.master_machine:
        return "moved"
    if (step.reason is None and step.held_for is None) or abs(step.start - step.master_start) < _A_MINUTE:
        return None
    return "later" if step.start > step.master_start else "earlier"


def is_to_come(step: StepView) -> bool:
    return step.status in ("waiting", "upcoming")


def instructions_for(
    queue: Sequence[StepView], master_queue: Sequence[StepView], now: float
) -> list[Instruction]:
    """Both queues are one machine's, in order of start: as projected, and as the master schedule has it."""
    to_come = [step for step in queue if is_to_come(step) and step.master_start is not None]
    found = [Instruction("move", step, step.set_up_from) for step in to_come if change_of(step) == "moved"]
    found += _out_of_turn([step for step in to_come if change_of(step) != "moved" and not step.held_for], now)
    told = {_load_of(instruction.step) for instruction in found}
    for step in _new_conversions(queue, master_queue):
        if is_to_come(step) and _load_of(step) not in told:
            told.add(_load_of(step))
            found.append(Instruction("conversion", step, step.set_up_from))
    for step in to_come:
        if step.held_for:
            found.append(Instruction("hold", step, _old_turn(step, now)))
    return found


def _old_turn(step: StepView, now: float) -> float:
    """A lot that must wait is told so before the floor would have started it."""
    return max(now, min(_turn(step), step.set_up_from))


def _turn(step: StepView) -> float:
    return step.start if step.master_start is None else step.master_start


def _load_of(step: StepView) -> object:
    return (step.lot, step.operation, step.visit) if step.load is None else step.load


def _out_of_turn(steps: list[StepView], now: float) -> Iterator[Instruction]:
    """The fewest lots that explain the new order: one lot that drops back five places is one change."""
    # Within a load the later turn comes first, so that a lot which joins an earlier load is out of turn.
    steps = sorted(steps, key=lambda step: (step.start, 0 if step.load is None else -_turn(step)))
    returning = {lot for lot, visits in Counter(step.lot for step in steps).items() if visits > 1}
    in_turn = set(longest_rising([_turn(step) for step in steps]))
    for place, step in enumerate(steps):
        if place in in_turn:
            continue
        following = next((steps[other] for other in sorted(in_turn) if other > place), None)
        relation: Literal["before", "after", "with"]
        if following is not None and _turn(following) < _turn(step):
            relation, other = "before", following
        else:
            relation, other = "after", steps[max(other for other in in_turn if other < place)]
        if _load_of(other) == _load_of(step):
            relation = "with"
        due = step.set_up_from
        if relation == "after":  # the choice comes when the first lot that passes it is due
            passing = next((each for each in steps[:place] if _turn(each) > _turn(step)), step)
            due = max(_old_turn(step, now), passing.set_up_from)
        name = f"{other.lot} at {step_name(other)}" if other.lot in returning else other.lot
        yield Instruction("order", step, due, relation, name)


def _new_conversions(queue: Sequence[StepView], master_queue: Sequence[StepView]) -> Iterator[StepView]:
    """Those that the master schedule does not have, or has from another tool and at another time."""
    foreseen = _tools_before(master_queue)
    tools = _tools_before([step for step in queue if step.status not in ("held", "stored")])
    for step in queue:
        key = step.lot, step.operation, step.visit
        if not step.conversion_minutes or key not in foreseen or tools.get(key) == foreseen[key]:
            continue
        if foreseen[key] in (None, step.group) or change_of(step):
            yield step


def _tools_before(queue: Sequence[StepView]) -> dict[tuple[str, str, int], str | None]:
    groups = [None, *(step.group for step in queue)]
    return {(step.lot, step.operation, step.visit): tool for step, tool in zip(queue, groups, strict=False)}
