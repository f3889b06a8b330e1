"""The metrics that describe a line's state. Each is a function of its status alone."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import get_args

from models.live.views import LineStatus, RiskView
from models.live.views.types import INFERENCES
from models.messages import Level

Sample = tuple[str, str, dict[str, str], float]
"""Family, suffix, labels and value."""

MOST_NAMED = 3
"""Of each kind, so that the number of series does not grow with a bad shift."""

LINE_FAMILIES = {
    "window_lots": ("gauge", "Lots with an open or upcoming window, by risk level."),
    "window_slack_seconds": ("gauge", "Least time from a lot's projected start to a deadline still ahead."),
    "window_break_probability": ("gauge", "Greatest probability that a lot misses a deadline still ahead."),
    "window_unsaveable_lots": ("gauge", "Lots at risk for which the solver found no plan that saves them."),
    "window_violations": ("counter", "Windows broken."),
    "machine_up": ("gauge", "1 if the machine is available to production."),
    "machine_downtime_seconds": ("gauge", "How long a machine that is down has been down."),
    "unplanned_failures": ("gauge", "Machines in a long failure for which there is no plan."),
    "open_incidents": ("gauge", "1 during an incident."),
    "planned_delay_seconds": ("gauge", "Total delay of the plan in force against the master schedule."),
    "avoided_delay_seconds": (
        "gauge",
        "Delay still to come in the master schedule's order, less the plan's.",
    ),
    "solve_gap_ratio": ("gauge", "Share of the plan's weighted delay that a better plan might remove."),
    "inferences": ("counter", "Times that a rule overruled or completed the telemetry."),
    "machine_operation": ("gauge", "1 for each operation that a shared machine serves."),
    "held_steps": ("gauge", "Steps that the plan in force starts late, for the sake of a window."),
    "stored_lots": ("gauge", "Lots in protected storage."),
    "store_within_seconds": ("gauge", "Least time left to store a lot that no plan saves."),
    "commands_in_force": ("gauge", "Pins, bars and weights in force."),
    "urgent_lot_left_seconds": ("gauge", "Time to the deadline, for a window's few most urgent lots."),
    "process_time_ratio": ("gauge", "Learned process time on a machine, over the standard time."),
    "process_time_spread_ratio": ("gauge", "Standard deviation of a run, over its learned time."),
    "learned_runs": ("gauge", "Recent runs on which the learned times rest."),
    "late_orders": ("gauge", "Orders that are projected to miss their ship date."),
    "late_order_seconds": ("gauge", "By how much, for the few that are latest."),
}


def line_samples(status: LineStatus) -> Iterator[Sample]:
    for samples in (
        _window_samples,
        _machine_samples,
        _plan_samples,
        _floor_samples,
        _pace_samples,
        _order_samples,
    ):
        yield from samples(status)


def _window_samples(status: LineStatus) -> Iterator[Sample]:
    for window in status.line.windows:
        labels = {"line": status.line.id, "window": window.id}
        risks = [risk for risk in status.risks if risk.window == window.id]
        levels = Counter(risk.level for risk in risks)
        for level in get_args(Level):
            yield "window_lots", "", {**labels, "level": level}, levels[level]
        ahead = [risk for risk in risks if risk.level != "violated"]
        if ahead:
            yield "window_slack_seconds", "", labels, min(r.deadline - r.projected_start for r in ahead) * 60
        if known := [risk.probability for risk in ahead if risk.probability is not None]:
            yield "window_break_probability", "", labels, max(known)
        at_risk = [risk for risk in ahead if risk.level == "at-risk"]
        lost = [risk for risk in at_risk if risk.lost_cause is not None]
        yield "window_unsaveable_lots", "", labels, len(lost)
        if status.clock is not None:
            broken = [risk for risk in reversed(risks) if risk.level == "violated"]  # the newest are news
            for level, listed in (("at-risk", at_risk), ("unsaveable", lost), ("violated", broken)):
                yield from _urgent_lots(listed, {**labels, "level": level}, status.clock)
        limits = [risk.store_by for risk in ahead if risk.store_by is not None and not risk.stored]
        if limits and status.clock is not None:
            yield "store_within_seconds", "", labels, (min(limits) - status.clock) * 60
        yield "window_violations", "_total", labels, status.violations.get(window.id, 0)


def _urgent_lots(risks: Sequence[RiskView], labels: dict[str, str], clock: float) -> Iterator[Sample]:
    deadlines: dict[str, float] = {}
    for risk in risks:
        if len(deadlines) < MOST_NAMED:
            deadlines.setdefault(risk.lot, risk.deadline)  # a lot that loops has the window twice
    for lot, deadline in deadlines.items():
        yield "urgent_lot_left_seconds", "", {**labels, "lot": lot}, round((deadline - clock) * 60)


def _machine_samples(status: LineStatus) -> Iterator[Sample]:
    for machine in status.machines:
        labels = {"line": status.line.id, "operation": machine.operation, "machine": machine.id}
        yield "machine_up", "", labels, machine.down_since is None
        if len(served := status.line.operations_of[machine.id]) > 1:
            for operation in served:
                yield "machine_operation", "", {**labels, "operation": operation}, 1
        if machine.down_since is not None and status.clock is not None:
            yield "machine_downtime_seconds", "", labels, max(status.clock - machine.down_since, 0) * 60
    unplanned = sum(machine.long_failure and not machine.planned_for for machine in status.machines)
    yield "unplanned_failures", "", {"line": status.line.id}, unplanned


def _plan_samples(status: LineStatus) -> Iterator[Sample]:
    yield "open_incidents", "", {"line": status.line.id}, status.incident is not None
    for plan in status.plans:
        labels = {"line": status.line.id, "operation": plan["operation"]}
        delay = plan["total_delay_minutes"]
        yield "planned_delay_seconds", "", labels, delay * 60
        yield "avoided_delay_seconds", "", labels, (plan["wait_delay_minutes"] - delay) * 60
        if (bound := plan["solver"]["lower_bound_minutes"]) is not None:
            weighted = plan["weighted_delay_minutes"]
            yield "solve_gap_ratio", "", labels, max(1 - bound / weighted, 0) if weighted else 0
        yield "held_steps", "", labels, sum("held_for" in row for row in plan["assignments"])


def _floor_samples(status: LineStatus) -> Iterator[Sample]:
    line = {"line": status.line.id}
    yield "stored_lots", "", line, len(status.stored_lots)
    yield "commands_in_force", "", line, len(status.commands)
    for kind, count in (dict.fromkeys(INFERENCES, 0) | status.inferences).items():
        yield "inferences", "_total", {**line, "kind": kind}, count


def _pace_samples(status: LineStatus) -> Iterator[Sample]:
    """By machine, and not by group too: a plant's groups come and go without bound."""
    for operation in status.line.operations:
        if (paces := status.durations.operations.get(operation.id)) and paces.runs:
            labels = {"line": status.line.id, "operation": operation.id}
            yield "learned_runs", "", labels, paces.runs
            yield "process_time_spread_ratio", "", labels, paces.spread
            for machine in operation.machines:
                yield "process_time_ratio", "", {**labels, "machine": machine}, paces.of(machine, "")


def _order_samples(status: LineStatus) -> Iterator[Sample]:
    line = {"line": status.line.id}
    late = [order for order in status.late_orders if order.late_minutes > 0]
    yield "late_orders", "", line, len(late)
    worst = {order.order: order.late_minutes for order in sorted(late, key=lambda each: each.late_minutes)}
    for order, minutes in list(worst.items())[-MOST_NAMED:]:
        yield "late_order_seconds", "", {**line, "order": order}, round(minutes * 60)
