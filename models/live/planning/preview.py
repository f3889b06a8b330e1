"""What a command would cost, worked out on a snapshot."""

from models.live.evidence.commands import take_command
from models.live.planning.changes import changes_of
from models.live.planning.outlook import Outlook
from models.live.planning.scores import times_of
from models.live.planning.whole_line import Found, placed_steps, search
from models.live.state import LineState
from models.live.views import CommandPreview
from models.recovery.options import SolveOptions
from models.telemetry.events import LineCommand


def preview(state: LineState, command: LineCommand, strategy: str, options: SolveOptions) -> CommandPreview:
    """It changes `state`."""
    outlook = Outlook(state)
    options = outlook.options(options)
    before = search(outlook, strategy, options)
    delay, broken = _delay(before), _broken(before)
    take_command(state, command)
    after = search(Outlook(state), strategy, options, placed_steps(outlook.now, before.plan))
    now_broken = _broken(after)
    return CommandPreview(
        delay_before=delay,
        delay_after=_delay(after),
        broken=tuple((*key, overrun) for key, overrun in now_broken.items() if key not in broken),
        saved=tuple((*key, overrun) for key, overrun in broken.items() if key not in now_broken),
        changes=tuple(changes_of(after.outlook, after.plan)),
    )


def _delay(found: Found) -> float:
    outlook, times = found.outlook, times_of(found.outlook, found.plan)
    finishes = ((run, times[key][1] if key in times else run.finish) for key, run in outlook.runs.items())
    return round(sum(max(finish - outlook.due(run), 0.0) for run, finish in finishes), 4)


def _broken(found: Found) -> dict[tuple[str, str], float]:
    return {(item.lot, item.window or ""): item.overrun_minutes for item in found.plan.violations}
