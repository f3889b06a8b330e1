"""A checked whole-line plan as a revision: one `recovery-plan` for each operation that it reaches."""

from collections import defaultdict
from collections.abc import Iterator

from models.live.planning.changes import changes_of
from models.live.planning.outlook import first_due
from models.live.planning.problems import ProblemBuilder
from models.live.planning.requests import Revision
from models.live.planning.scores import SAME_MINUTES, times_of
from models.live.planning.whole_line import Found
from models.live.projection.runs import Run
from models.live.state import Chain, LineState
from models.live.views import RevisionView
from models.live.views.reasons import EARLY_START, commanded, store_by, true_now
from models.messages import (
    FORMAT_VERSION,
    RECOVERY_PLAN,
    BrokenWindow,
    LeftOutLot,
    Outage,
    PlannedLot,
    RecoveryPlan,
    Solver,
    UnscheduledLot,
)
from models.recovery.plan import LinePlan, StepAssignment, StepViolation
from models.recovery.problem import StepKey
from models.times import from_rfc3339, rfc3339

_NOT_A_CHANGE_MINUTES = 1.0  # a running step's finish


class RevisionWriter:
    def __init__(self, found: Found, plan: LinePlan, chain: Chain, strategy: str) -> None:
        self._outlook = outlook = found.outlook
        self._state, self._now = outlook.state, outlook.now
        self._plan, self._chain, self._strategy = plan, chain, strategy
        self._pays_for_margins = found.options.margin_price > 0
        self._reasons = {(step.lot, step.operation, step.visit): step.reason for step in chain.draft}
        self._reasons |= {row.key: row.reason for row in found.plan.assignments if row.reason}
        self._causes = {(item.key, item.window): item.cause for item in found.plan.violations}
        self._expected = times_of(outlook, found.plan)
        self._rows = {row.key: row for row in plan.assignments}
        builder = ProblemBuilder(outlook, to_publish=True)
        self._running = {run: builder.finish(run) for run in outlook.projection.runs() if run.under_way}
        self._waiting = outlook.delay(outlook.waiting().runs())

    def revision(self) -> Revision:
        state, outlook = self._state, self._outlook
        incident, cause = state.head.incident, self._chain.reasons[0].cause
        assert incident is not None
        operations = self._operations()
        changes = changes_of(outlook, self._plan)
        quiet = not any(outlook.policy.is_shown(min(one.from_start, one.to_start)) for one in changes)
        plans = [
            self._message(operation, operations, incident.id, incident.revision + 1, quiet)
            for operation in operations
        ]
        if any(plan["solver"]["status"] != "optimal" for plan in plans):
            for plan in plans:  # what is best for one operation need not be for the line
                plan["solver"]["status"] = "feasible"
        # Published times err early, so the figures that are set against waiting rest on the expected ones.
        delay = sum(self._delay(run, self._expected_finish(run)) for run in outlook.runs.values())
        left_out = sum(outlook.delay(outlook.left_out()).values())  # a hold makes nothing less late
        summary = RevisionView(
            number=incident.revision + 1,
            time=self._now,
            cause=cause,
            operations=tuple(operations),
            changes=tuple(changes),
            quiet=quiet,
            delay_before_minutes=_minutes(sum(outlook.delay(outlook.runs.values()).values()) + left_out),
            delay_minutes=_minutes(delay + left_out),
            wait_delay_minutes=_minutes(sum(self._waiting.values()) + left_out),
            wait_delay_before_minutes=state.revision.wait_delay_minutes
            if incident.revision and state.revision
            else None,
        )
        return Revision(plans, summary, self._pays_for_margins)

    def _operations(self) -> list[str]:
        """Those that asked, have a changed step or arrival, or list a lot that cannot run."""
        state, runs = self._state, self._outlook.runs
        in_force = {
            (row["lot"], operation, row.get("visit", 1)): row
            for operation, plan in state.plans.items()
            for row in plan["assignments"]
        }
        reached = {need.operation for need in self._chain.reasons}
        reached |= {item.operation for item in self._plan.violations}
        for key, run in runs.items():
            row, listed = self._rows.get(key), in_force.get(key)
            finish = (
                from_rfc3339(listed["finish"])
                if listed
                else state.schedule.run_finish(run.master or run.step)
            )
            tolerance = SAME_MINUTES if row is not None else _NOT_A_CHANGE_MINUTES
            if abs(self._finish(run) - finish) > tolerance:
                reached.add(run.step.operation)
                reached.update(later.step.operation for later in run.downstream if not later.blocked)
            elif (row or run).machine != (listed["machine"] if listed else run.step.machine):
                reached.add(run.step.operation)
            if listed is None and _is_new_lot(run):
                reached.add(run.step.operation)
        for (lot, operation, _), listed in in_force.items():
            track, record = self._outlook.projection.tracks.get(lot), state.lots.get(lot)
            dropped = (track is not None and track.blocked) or (record is not None and record.gone)
            if dropped and not listed.get("pinned") and from_rfc3339(listed["finish"]) > self._now:
                reached.add(operation)
        return sorted(reached, key=state.line.position.__getitem__)

    def _message(
        self, operation: str, operations: list[str], incident: str, revision: int, quiet: bool
    ) -> RecoveryPlan:
        state, outlook = self._state, self._outlook
        violations = [item for item in self._plan.violations if item.operation == operation]
        rows, delay, weighted, pinned, moved = [], 0.0, 0.0, 0.0, 0
        for run, row in self._listed(operation, {item.key for item in violations}):
            rows.append(row)
            late = self._delay(run, self._finish(run))
            delay, weighted = delay + late, weighted + late * outlook.weight(run)
            pinned += late * outlook.weight(run) * run.under_way
            moved += not run.under_way and row["machine"] != run.step.machine
        message = RecoveryPlan(
            type=RECOVERY_PLAN,
            version=FORMAT_VERSION,
            id=f"{state.line.id}/{incident}/{revision}/{operation}",
            line=state.line.id,
            incident=incident,
            revision=revision,
            operation=operation,
            operations=operations,
            time=rfc3339(self._now),
            cause=self._chain.reasons[0].cause,
            quiet=quiet,
            down=_outages(state),
            assignments=rows,
            total_delay_minutes=_minutes(delay),
            weighted_delay_minutes=_minutes(weighted),
            wait_delay_minutes=_minutes(self._waiting[operation]),
            violations=[self._violation(item) for item in violations],
            moved_lots=moved,
            solver=self._solver(operation, weighted, pinned),
        )
        strays = [run for run in self._running if run.master is None and run.step.operation == operation]
        if strays:
            message["unscheduled"] = [
                UnscheduledLot(
                    lot=run.step.lot,
                    machine=run.machine,
                    start=rfc3339(run.start),
                    finish=rfc3339(self._running[run]),
                )
                for run in strays
            ]
        if left_out := list(self._left_out(operation)):
            message["left_out"] = left_out
        return message

    def _listed(self, operation: str, broken: set[StepKey]) -> Iterator[tuple[Run, PlannedLot]]:
        """By machine: the running steps, those in the horizon, and each later one that is off the master."""
        outlook, line = self._outlook, self._state.line
        by_machine: defaultdict[str, list[tuple[Run, PlannedLot]]] = defaultdict(list)
        for run, finish in self._running.items():
            if run.master is not None and run.step.operation == operation:
                row = self._row(run, run.machine, run.start, finish)
                row["pinned"] = True
                by_machine[run.machine].append((run, row))
        for key, planned in self._rows.items():
            if planned.operation != operation:
                continue
            run, start = outlook.runs[key], self._now + planned.start
            changed = planned.machine != run.step.machine or abs(start - run.step.start) > SAME_MINUTES
            late = self._delay(run, self._now + planned.finish) > SAME_MINUTES
            if changed or late or first_due(run) < outlook.horizon or key in broken or _is_new_lot(run):
                row = self._row(run, planned.machine, start, self._now + planned.finish)
                if held_for := self._held_for(run, planned):
                    row["held_for"] = held_for
                if run.step.provisional:
                    row["reason"] = "it was added"
                elif changed:
                    row["reason"] = self._reason(run, planned)
                by_machine[planned.machine].append((run, row))
        for machine in line.operation(operation).machines:
            yield from by_machine[machine]

    def _row(self, run: Run, machine: str, start: float, finish: float) -> PlannedLot:
        delay = _minutes(self._delay(run, finish))
        row = PlannedLot(
            lot=run.step.lot,
            machine=machine,
            start=rfc3339(start),
            finish=rfc3339(finish),
            delay_minutes=delay,
        )
        if run.step.visit != 1:
            row["visit"] = run.step.visit
        return row

    def _held_for(self, run: Run, row: StepAssignment) -> str | None:
        """The solver names only new holds. One that is in force goes on while the step still waits for it."""
        if row.held_for is not None or run.placement is None or run.placement.held_for is None:
            return row.held_for
        could_start = max(run.ready, run.step.start, self._now, run.ahead.free if run.ahead else 0.0)
        return run.placement.held_for if self._now + row.start > could_start + SAME_MINUTES else None

    def _reason(self, run: Run, row: StepAssignment) -> str:
        """Why it is off the master schedule. A step that was moved keeps the reason for the move."""
        state, step = self._state, run.step
        in_force = run.placement and run.placement.reason
        if row.machine != step.machine:
            if command := commanded(self._outlook.commands(step.lot), step, row.machine):
                return command
            if in_force and row.machine == run.machine:
                return true_now(state, step.lot, in_force)
        elif held_for := self._held_for(run, row):
            return f"it is held for window {held_for}"
        elif self._now + row.start < step.start <= self._now + row.start + self._outlook.spread(run) * 1.01:
            return EARLY_START
        reason = self._reasons.get(step.key) or row.reason
        if reason is None and in_force and not (run.placement and run.placement.held_for):
            reason = in_force
        if reason is None:
            reason = (
                "it arrives late"
                if run.ready > step.start
                else "it follows the steps before it on its machine"
            )
        return true_now(state, step.lot, reason)

    def _violation(self, item: StepViolation) -> BrokenWindow:
        run, row = self._outlook.runs[item.key], self._rows[item.key]
        cause = self._causes.get((item.key, item.window), item.cause)
        down = [name for name in run.step.process if self._state.machines[name].planned_up is not None]
        if command := commanded(self._outlook.commands(item.lot), run.step, row.machine):
            cause = f"{cause} ({command})"
        elif down and not any(name in cause for name in down):
            cause = f"{cause} ({', '.join(down)} {'is' if len(down) == 1 else 'are'} down)"
        broken = BrokenWindow(lot=item.lot, overrun_minutes=_minutes(item.overrun_minutes), cause=cause)
        if item.window is not None:
            broken["window"] = item.window
        if item.visit != 1:
            broken["visit"] = item.visit
        deadline = self._now + row.start - item.overrun_minutes
        if (time := store_by(self._state, deadline)) is not None:
            broken["store_by"] = rfc3339(time)
        return broken

    def _left_out(self, operation: str) -> Iterator[LeftOutLot]:
        for lot, track in sorted(self._outlook.projection.tracks.items()):
            runs = [run for run in track.runs if run.blocked and run.step.operation == operation]
            if track.blocked and any(first_due(run) < self._outlook.horizon for run in runs):
                delay = self._outlook.delay(runs)[operation]
                yield LeftOutLot(lot=lot, reason=track.blocked, delay_minutes=_minutes(delay))

    def _solver(self, operation: str, weighted: float, pinned: float) -> Solver:
        """The running steps' delay is beyond any plan, so it is always a bound."""
        report, proposal = self._plan.solver, self._chain.reasons[0].proposal
        bound: float | None = None
        if not self._plan.violations and (
            weighted <= pinned + SAME_MINUTES or operation in self._chain.bounds
        ):
            bound = _minutes(min(pinned + self._chain.bounds.get(operation, 0.0), weighted))
        return Solver(
            strategy=self._strategy,
            status="optimal" if bound is not None and weighted <= bound + SAME_MINUTES else "feasible",
            lower_bound_minutes=bound,
            seconds=round(report.seconds, 4),
            backend=proposal.backend if proposal else report.backend,
            found_by=proposal.found_by if proposal and proposal.steps else report.found_by,
        )

    def _finish(self, run: Run) -> float:
        row = self._rows.get(run.step.key)
        return self._running.get(run, run.finish) if row is None else self._now + row.finish

    def _expected_finish(self, run: Run) -> float:
        times = self._expected.get(run.step.key)
        return run.finish if run.under_way else max(self._finish(run), times[1] if times else 0.0)

    def _delay(self, run: Run, finish: float) -> float:
        return max(finish - self._outlook.due(run), 0.0)


def _is_new_lot(run: Run) -> bool:
    """It was added, split off or merged on the floor, so the master schedule says nothing of it."""
    added = run.step.provisional and not run.under_way
    return run.master is not None and (run.master.lot != run.step.lot or added)


def _outages(state: LineState) -> list[Outage]:
    return [
        Outage(
            machine=name,
            since=rfc3339(machine.down_since),
            expected_up=rfc3339(machine.planned_up),
            assumed=machine.planned_up != machine.estimate,
        )
        for name, machine in state.machines.items()
        if machine.down_since is not None and machine.planned_up is not None
    ]


def _minutes(value: float) -> float:
    return round(value, 4)
