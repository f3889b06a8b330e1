"""Write the shift report."""

from collections.abc import Iterable, Mapping
from functools import partial
from heapq import nlargest
from pathlib import Path

from linemend._drawing.html import Templates
from linemend._drawing.wording import PlantTime
from linemend._files.output.writing import write_files
from linemend._report.before_after import before_after
from linemend._report.delay import delay_chart
from linemend._report.episodes import episodes_of, failure_of, long_failures
from linemend._report.rejected import rejections_of
from linemend._report.windows import fates_of
from models.line import Line
from models.messages import DEAD_LETTER, RECOVERY_PLAN, WINDOW_RISK, Output
from models.schedule import Schedule
from models.telemetry.events import Event, Rejected
from simfeed.loop import Trial, best_simple_rule
from simfeed.outcomes import measure

_TEMPLATES = Templates("linemend._report")
_MOST_CHARTED = 8


def write_report(
    path: str | Path,
    line: Line,
    schedule: Schedule,
    events: Iterable[Event | Rejected],
    outputs: Iterable[Output],
    *,
    comparison: Mapping[str, Trial] | None = None,
    simulated: bool = False,
) -> None:
    """`comparison` comes from `simfeed.loop.compare`. With `simulated`, `events` are its linemend trial."""
    outputs = list(outputs)
    plans = [output for output in outputs if output["type"] == RECOVERY_PLAN]
    risks = [output for output in outputs if output["type"] == WINDOW_RISK]
    trials = {name: trial.outcome for name, trial in (comparison or {}).items()}
    outcome = trials["linemend"] if simulated and trials else measure(line, schedule, events)
    episodes = episodes_of(line, plans)
    fates = fates_of(
        line, risks, outcome, {name: trials[name] for name in ("wait", "linemend") if name in trials}
    )
    charted = nlargest(_MOST_CHARTED, episodes, key=lambda episode: episode.wait_delay)
    in_force = {plan["operation"]: plan for plan in plans}
    local = PlantTime(line.timezone)
    text = _TEMPLATES.render(
        "report.html",
        line=line,
        local=local,
        simulated=simulated,
        outcome=outcome,
        trials=trials,
        delays={name: trial.delay_minutes() for name, trial in trials.items()},
        failures=long_failures(line, outcome),
        episodes=episodes,
        charted=sorted(charted, key=lambda episode: episode.number),
        fates=fates,
        delay=delay_chart(
            trials if simulated and trials else {"recorded": outcome, **trials},
            [] if trials else list(in_force.values()),
            local,
        ),
        rule=best_simple_rule(trials),
        rejections=rejections_of(output for output in outputs if output["type"] == DEAD_LETTER),
        before_after=partial(before_after, line, schedule, fates=fates),
        failure_of=partial(failure_of, outcome.failures),
    )
    write_files({Path(path): text.encode()})
