"""A replay's outputs, told for a person."""

from typing import Any

import click

from linemend._cli.tables import print_table, printable
from linemend._drawing.wording import PlantTime, closeness, counted, duration
from models.line import Line
from models.messages import DEAD_LETTER, RECOVERY_PLAN, Outage, Output, PlannedLot, RecoveryPlan, WindowRisk
from models.schedule import Schedule
from models.times import from_rfc3339

_MOST_DEAD_LETTERS = 10


class Story:
    def __init__(self, line: Line, schedule: Schedule) -> None:
        self._line, self._schedule = line, schedule
        self._local = PlantTime(line.timezone)
        self._told: list[Outage] = []
        self._places: dict[str, dict[str, tuple[str, str]]] = {}
        self._incident = ""
        self._dead_letters = 0

    def tell(self, output: Output) -> None:
        if output["type"] == RECOVERY_PLAN:
            self._tell_plan(output)
        elif output["type"] == DEAD_LETTER:
            self._dead_letters += 1
            if self._dead_letters <= _MOST_DEAD_LETTERS:
                _say(f"Dead letter, {output['source']}: {output['reason']}")
        else:
            self._tell_risk(output)

    def end(self, summary: dict[str, Any]) -> None:
        if not summary["plans"]:
            _say(f"No plan was needed: a failure is long from {duration(self._line.long_failure_minutes)}.")
        if summary["unscheduled_lots"]:
            _say(f"Not in the schedule: {', '.join(summary['unscheduled_lots'])}.")
        counts = [
            counted(summary["events"], "event"),
            counted(summary["incidents"], "incident"),
            counted(summary["plans"], "plan"),
            counted(summary["windows_broken"], "broken window"),
            counted(summary["dead_letters"], "dead letter"),
        ]
        _say(f"Line {self._line.id}: {', '.join(counts)}. Times are {self._line.timezone}.")

    def _tell_plan(self, plan: RecoveryPlan) -> None:
        now = from_rfc3339(plan["time"])
        local = self._local.on(now)
        for outage in plan["down"]:
            if outage not in self._told:
                back = "assumed" if outage["assumed"] else "expected"
                since, until = from_rfc3339(outage["since"]), from_rfc3339(outage["expected_up"])
                machine = outage["machine"]
                _say(f"{machine} is down since {local.time(since)}, {back} back at {local.time(until)}.")
        self._told = plan["down"]
        if plan["incident"] != self._incident:
            self._incident, self._places = plan["incident"], {}
        revision = f"revision {plan['revision']} ({plan['cause']})"
        _say(f"Plan for {plan['operation']}, {self._local.time(now)}, {revision}:")
        self._tell_lots(plan, local)
        for broken in plan["violations"]:
            late = duration(broken["overrun_minutes"])
            _say(f"Lot {broken['lot']} misses its window by {late}: {broken['cause']}.")
        delay, waiting = plan["total_delay_minutes"], plan["wait_delay_minutes"]
        _say(
            f"Delay: {_minutes(delay)} minutes, against {_minutes(waiting)} for waiting ({closeness(plan)})."
        )
        _say(f"Lots moved: {plan['moved_lots']} of {len(plan['assignments'])}.")
        click.echo()

    def _tell_lots(self, plan: RecoveryPlan, local: PlantTime) -> None:
        """An incident's first plan for an operation is shown whole, and a later one by its changes."""
        before = self._places.get(plan["operation"])
        places = {row["lot"]: (row["machine"], row["start"]) for row in plan["assignments"]}
        self._places[plan["operation"]] = places
        rows = [
            row
            for row in plan["assignments"]
            if before is None or ("reason" in row and before.get(row["lot"]) != places[row["lot"]])
        ]
        if rows:
            headings = ["Machine", "Lot", "Start", "Finish", "Delay", "Note"]
            print_table(headings, (self._cells(plan, row, local) for row in rows), words=range(len(headings)))
        else:
            _say("No lot changes its machine or start.")

    def _cells(self, plan: RecoveryPlan, row: PlannedLot, local: PlantTime) -> list[str]:
        step = self._schedule.step(row["lot"], plan["operation"])
        notes = [f"from {step.machine}"] if step and step.machine != row["machine"] else []
        notes += ["running"] if row.get("pinned") else [row["reason"]] if "reason" in row else []
        times = [local.time(from_rfc3339(time)) for time in (row["start"], row["finish"])]
        delay = _minutes(row["delay_minutes"]) if row["delay_minutes"] >= 0.05 else ""
        return [row["machine"], row["lot"], *times, delay, ": ".join(notes)]

    def _tell_risk(self, risk: WindowRisk) -> None:
        now = from_rfc3339(risk["time"])
        local = self._local.on(now)
        deadline, start = (
            local.time(from_rfc3339(time)) for time in (risk["deadline"], risk["projected_start"])
        )
        subject = f"{self._local.time(now)}: lot {risk['lot']}, window {risk['window']}"
        _say(f"{subject} is {risk['level']} (deadline {deadline}, start {start}).")


def _minutes(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")


def _say(text: str) -> None:
    click.echo(printable(text))
