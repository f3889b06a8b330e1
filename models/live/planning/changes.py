"""The instructions in a plan: how it differs from the plans in force, sliding times aside."""

from bisect import bisect_right
from itertools import groupby

from models.live.planning.outlook import Outlook
from models.live.views import ChangeKind, ChangeView
from models.recovery.plan import LinePlan, StepAssignment


def changes_of(outlook: Outlook, plan: LinePlan) -> list[ChangeView]:
    """Soonest first."""
    changes = []
    for machine, on_machine in groupby(plan.assignments, key=lambda row: row.machine):
        rows = [(row, outlook.runs[row.key]) for row in on_machine]
        stayed = sorted(
            (row.start, run.rank[0], place)
            for place, (row, run) in enumerate(rows)
            if run.machine == machine and row.held_for is None
        )
        in_order = {stayed[index][2] for index in longest_rising([rank for _, rank, _ in stayed])}
        for place, (row, run) in enumerate(rows):
            was_held = run.placement is not None and run.placement.held_for is not None
            kind = "machine" if run.machine != machine else _kind(row, was_held, place in in_order)
            if kind is not None:
                times = run.planned_start, outlook.now + row.start
                changes.append(
                    ChangeView(row.lot, row.operation, row.visit, kind, run.machine, machine, *times)
                )
    return sorted(changes, key=lambda change: (min(change.from_start, change.to_start), change.lot))


def _kind(row: StepAssignment, was_held: bool, in_order: bool) -> ChangeKind | None:
    if row.held_for is not None:
        return None if was_held else "hold"
    if not in_order:
        return "order"
    return "hold-lifted" if was_held and row.reason is not None else None


def longest_rising(values: list[float]) -> list[int]:
    """The indices of a longest subsequence that never falls: the steps that need no new order."""
    tails: list[int] = []
    before: list[int | None] = []
    for index, value in enumerate(values):
        place = bisect_right(tails, value, key=values.__getitem__)
        before.append(tails[place - 1] if place else None)
        tails[place : place + 1] = [index]
    found = []
    last = tails[-1] if tails else None
    while last is not None:
        found.append(last)
        last = before[last]
    return found
