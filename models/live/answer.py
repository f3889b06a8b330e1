"""Solve a task, and write the result as a `recovery-plan` message. A pure function of the task."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from models.live.chain import Solved
from models.live.state import Condition, Proposal
from models.live.task import Entry, Running, Task, relative
from models.messages import (
    FORMAT_VERSION,
    RECOVERY_PLAN,
    BrokenWindow,
    PlannedLot,
    RecoveryPlan,
    Solver,
    UnscheduledLot,
)
from models.recovery.plan import Assignment, Plan, rank
from models.recovery.problem import Problem, Slot
from models.recovery.solve import SolveOptions, first_answer, improve, solve
from models.times import rfc3339

_SAME_MINUTES = 0.01
OPTIMISING = ("auto", "search", "mip")


@dataclass(frozen=True)
class Answer:
    solved: Solved
    message: RecoveryPlan
    task: Task
    plan: Plan
    """The solver's own plan, for the task's optimised lots."""


def answer(task: Task, strategy: str, options: SolveOptions) -> Answer:
    master = {lot.id: _master_slot(task, lot.id) for lot in task.whole.lots}
    in_force = waiting = _shift_right(task.whole, {})
    if any(lot.planned != master[lot.id] for lot in task.whole.lots):
        waiting = _shift_right(task.whole, master)
    if strategy == "wait":
        found, best = solve(task.problem, "wait", options), waiting
    else:
        # A failure's plan is the one that people weigh up, so its bound is worth some 40 ms.
        found = first_answer(task.problem, strategy, options, closer_bound=task.need.cause == "failure")
        best = _with_later_lots(task, found)
    if strategy in OPTIMISING:
        # Lots past the optimised ones can turn a gain into a loss. Among equals, the plan in force stays.
        best = min([in_force, best, waiting, *_proposed(task)], key=lambda plan: rank(plan)[:3])
    message = _message(task, best, _solver(task, found, best, strategy), waiting)
    wanted = _meets(task.need.condition, best, in_force, options.min_gain_minutes)
    return Answer(
        Solved(task.line.id, task.request, message, wanted, _arrivals(task, best)), message, task, found
    )


def refine(first: Answer, options: SolveOptions) -> Proposal | None:
    """Give the MIP its turn. None unless it saves a window or delay."""
    task = first.task
    better = improve(task.problem, first.plan, options)
    if rank(better)[:3] >= rank(first.plan)[:3]:
        return None
    slots = {row.lot: Slot(row.machine, task.now + row.start) for row in better.assignments}
    reasons = {row.lot: row.reason for row in better.assignments if row.reason}
    improves = first.message["id"]
    return Proposal(task.line.id, task.operation, improves, slots, reasons, better.solver.backend)


def _shift_right(problem: Problem, slots: Mapping[str, Slot]) -> Plan:
    """The checked plan that keeps these machines and this order."""
    lots = [replace(lot, planned=slots[lot.id]) if lot.id in slots else lot for lot in problem.lots]
    return solve(replace(problem, lots=lots), "wait")


def _with_later_lots(task: Task, found: Plan) -> Plan:
    whole = _shift_right(task.whole, {row.lot: Slot(row.machine, row.start) for row in found.assignments})
    causes = {violation.lot: violation.cause for violation in found.violations}
    violations = tuple(replace(item, cause=causes.get(item.lot, item.cause)) for item in whole.violations)
    reasons = {row.lot: row.reason for row in found.assignments if row.reason}
    return replace(_with_reasons(whole, reasons), violations=violations)


def _proposed(task: Task) -> list[Plan]:
    """A proposal was made for an earlier moment, so it is timed and checked again."""
    proposal = task.need.proposal
    if proposal is None:
        return []
    slots = {
        lot.id: Slot(slot.machine, relative(slot.start, task.now))
        for lot in task.whole.lots
        if (slot := proposal.slots.get(lot.id)) and slot.machine in lot.process
    }
    return [_with_reasons(_shift_right(task.whole, slots), proposal.reasons)]


def _with_reasons(plan: Plan, reasons: Mapping[str, str]) -> Plan:
    rows = (replace(row, reason=reasons[row.lot]) if row.lot in reasons else row for row in plan.assignments)
    return replace(plan, assignments=tuple(rows))


def _meets(condition: Condition, plan: Plan, in_force: Plan, min_gain: float) -> bool:
    if condition == "if-it-saves":
        return len(plan.violations) < len(in_force.violations)
    if condition == "if-better":
        gain = in_force.weighted_delay_minutes - plan.weighted_delay_minutes
        return rank(plan)[:2] < rank(in_force)[:2] or gain > max(min_gain, _SAME_MINUTES)
    return True


def _master_slot(task: Task, lot: str) -> Slot:
    step = task.entries[lot].step
    return Slot(step.machine, relative(step.start, task.now))


def _left_master(task: Task, row: Assignment) -> bool:
    master = _master_slot(task, row.lot)
    return row.machine != master.machine or abs(row.start - master.start) > _SAME_MINUTES


def _arrivals(task: Task, plan: Plan) -> dict[str, dict[str, float]]:
    """An early finish is passed on too: it opens the lot's next window early."""
    finishes = {run.lot: run.finish for run in task.pinned}
    finishes |= {row.lot: task.now + row.finish for row in plan.assignments}
    arrivals: dict[str, dict[str, float]] = {}
    for lot, finish in finishes.items():
        entry = task.entries[lot]
        if entry.next_operation is not None and abs(finish - entry.finish_in_force) > _SAME_MINUTES:
            arrivals.setdefault(entry.next_operation, {})[lot] = finish + entry.transfer
    return arrivals


def _message(task: Task, plan: Plan, solver: Solver, waiting: Plan) -> RecoveryPlan:
    broken = {violation.lot for violation in plan.violations}
    listed = [
        row
        for row in plan.assignments
        if task.entries[row.lot].listed or _left_master(task, row) or row.lot in broken or row.delay_minutes
    ]
    rows = [_pinned_row(run, task.entries[run.lot]) for run in task.pinned]
    rows += [_row(task, row) for row in listed]
    order = {machine.id: index for index, machine in enumerate(task.whole.machines)}
    rows.sort(key=lambda row: order[row["machine"]])
    pinned_delay = sum(_delay(run, task.entries[run.lot]) for run in task.pinned)
    message = RecoveryPlan(
        type=RECOVERY_PLAN,
        version=FORMAT_VERSION,
        id=f"{task.line.id}/{task.incident}/{task.revision}/{task.operation}",
        line=task.line.id,
        incident=task.incident,
        revision=task.revision,
        operation=task.operation,
        time=rfc3339(task.now),
        cause=task.need.cause,
        down=task.down,
        assignments=rows,
        total_delay_minutes=_minutes(plan.total_delay_minutes + pinned_delay),
        weighted_delay_minutes=_minutes(plan.weighted_delay_minutes + _pinned_weighted_delay(task)),
        wait_delay_minutes=_minutes(waiting.total_delay_minutes + pinned_delay),
        violations=[
            BrokenWindow(lot=item.lot, overrun_minutes=_minutes(item.overrun_minutes), cause=item.cause)
            for item in plan.violations
        ],
        moved_lots=sum(row.machine != task.entries[row.lot].step.machine for row in listed),
        solver=solver,
    )
    if task.unscheduled:
        message["unscheduled"] = [
            UnscheduledLot(
                lot=run.lot, machine=run.machine, start=rfc3339(run.start), finish=rfc3339(run.finish)
            )
            for run in task.unscheduled
        ]
    return message


def _solver(task: Task, found: Plan, best: Plan, strategy: str) -> Solver:
    """The optimised lots are part of the whole, so their bound holds for the whole."""
    report = found.solver
    same_windows = rank(best)[:2] == rank(found)[:2]
    bound = report.lower_bound_minutes if same_windows else None
    if bound is not None:
        bound = _minutes(min(bound, best.weighted_delay_minutes) + _pinned_weighted_delay(task))
    proven = report.status == "optimal" and rank(best)[:3] == rank(found)[:3]
    return Solver(
        strategy=strategy,
        status="optimal" if proven else "feasible",
        lower_bound_minutes=bound,
        seconds=round(report.seconds, 4),
        backend=task.need.proposal.backend if task.need.proposal else report.backend,
    )


def _row(task: Task, assignment: Assignment) -> PlannedLot:
    row = PlannedLot(
        lot=assignment.lot,
        machine=assignment.machine,
        start=rfc3339(task.now + assignment.start),
        finish=rfc3339(task.now + assignment.finish),
        delay_minutes=_minutes(assignment.delay_minutes),
    )
    if _left_master(task, assignment):
        entry = task.entries[assignment.lot]
        # A lot that an earlier revision moved keeps the reason for which it was moved.
        kept = (
            entry.reason_in_force if entry.machine_in_force == row["machine"] != entry.step.machine else None
        )
        row["reason"] = kept or assignment.reason or entry.reason_in_force or "the plan before put it here"
    return row


def _pinned_row(run: Running, entry: Entry) -> PlannedLot:
    return PlannedLot(
        lot=run.lot,
        machine=run.machine,
        start=rfc3339(run.start),
        finish=rfc3339(run.finish),
        delay_minutes=_minutes(_delay(run, entry)),
        pinned=True,
    )


def _delay(run: Running, entry: Entry) -> float:
    return max(run.finish - entry.step.finish, 0.0)


def _pinned_weighted_delay(task: Task) -> float:
    return sum(task.entries[run.lot].step.weight * _delay(run, task.entries[run.lot]) for run in task.pinned)


def _minutes(value: float) -> float:
    return round(value, 4)
