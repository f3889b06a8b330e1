"""A long replay in a screenful: its failures, its broken windows, and how many plans it took."""

from collections import Counter

import click

from linemend._cli.tables import print_table, printable
from linemend._drawing.wording import PlantTime, counted, duration, listed
from linemend._replay.run import Notice
from linemend._replay.story import Story
from models.line import Line
from models.messages import DEAD_LETTER, RECOVERY_PLAN, WINDOW_RISK, Output, WindowRisk
from models.times import from_rfc3339

_MOST_TOLD_WHOLE = 250
"""Rows of plans, risks and notices."""
_MOST_LISTED = 20


class Digest:
    """Holds the messages back. A short replay is told whole in the end, and a long one is summed up."""

    def __init__(self, line: Line, story: Story) -> None:
        self._local, self._story = PlantTime(line.timezone), story
        self._held: list[Output | Notice] = []
        self._rows = self._notices = 0
        self._revisions: dict[tuple[str, int], tuple[str, bool]] = {}
        self._failures: dict[tuple[str, str], tuple[str, str]] = {}
        self._warned: dict[tuple[str, str, int], float] = {}
        self._broken: dict[tuple[str, str, int], WindowRisk] = {}

    def tell(self, output: Output) -> None:
        if output["type"] == DEAD_LETTER:
            self._story.tell(output)
            return
        self._hold(output, 1 + len(output["assignments"]) // 2 if output["type"] == RECOVERY_PLAN else 1)
        if output["type"] == RECOVERY_PLAN:
            self._revisions[output["incident"], output["revision"]] = (
                output["cause"],
                output.get("quiet", False),
            )
            for outage in output["down"]:
                key = outage["machine"], outage["since"]
                self._failures.setdefault(key, (output["time"], outage["expected_up"]))
        elif output["type"] == WINDOW_RISK:
            window = output["lot"], output["window"], output.get("visit", 1)
            self._broken.pop(window, None)
            if output["level"] == "violated":
                self._broken[window] = output
            elif output["level"] == "at-risk":
                self._warned.setdefault(window, from_rfc3339(output["time"]))

    def tell_notice(self, notice: Notice) -> None:
        self._notices += 1
        self._hold(notice, 1)

    def flush(self) -> None:
        if self._is_long:
            self._sum_up()
            return
        for item in self._held:
            if isinstance(item, dict):
                self._story.tell(item)
            else:
                self._story.tell_notice(item)

    @property
    def _is_long(self) -> bool:
        return self._rows > _MOST_TOLD_WHOLE and len(self._revisions) != 1

    def _hold(self, item: Output | Notice, rows: int) -> None:
        self._rows += rows
        self._held.append(item)
        if self._is_long and self._revisions:
            self._held.clear()

    def _sum_up(self) -> None:
        def time(text: str) -> str:
            return self._local.time(from_rfc3339(text))

        failures = [[name, time(since), *map(time, rest)] for (name, since), rest in self._failures.items()]
        headings = ["Machine", "Down since", "First plan", "Then expected back"]
        _table(counted(len(failures), "long failure"), headings, failures)
        broken = [
            [risk["lot"], risk["window"], time(risk["deadline"]), self._notice(key, risk)]
            for key, risk in self._broken.items()
        ]
        _table(counted(len(broken), "broken window"), ["Lot", "Window", "Deadline", "Warning"], broken)
        causes = Counter(cause for cause, _ in self._revisions.values())
        why = listed((f"{count:,} {cause}" for cause, count in causes.most_common()), most=12)
        quiet = sum(is_quiet for _, is_quiet in self._revisions.values())
        if causes:
            click.echo(
                printable(f"{counted(causes.total(), 'revision')}, {quiet:,} with no instruction: {why}.")
            )
        click.echo(f"{counted(len(self._warned), 'window')} had a warning.")
        if self._notices:
            click.echo(f"Commands and announcements: {self._notices:,}.")
        click.echo("This is a summary. --all prints every plan and warning.\n")

    def _notice(self, key: tuple[str, str, int], risk: WindowRisk) -> str:
        ahead = from_rfc3339(risk["deadline"]) - self._warned.get(key, float("inf"))
        return f"{duration(ahead)} ahead" if ahead > 0 else "none"


def _table(title: str, headings: list[str], rows: list[list[str]]) -> None:
    if rows:
        click.echo(f"{title}{f', of which the last {_MOST_LISTED}' if len(rows) > _MOST_LISTED else ''}:")
        print_table(headings, rows[-_MOST_LISTED:], words=range(len(headings)))
        click.echo()
