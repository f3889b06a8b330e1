"""A back-test as a whole: the strategies under the recorded luck, and how far to trust them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from simfeed.backtest.costs import FailureCost, FailureCosts
from simfeed.backtest.recorded import Recorded
from simfeed.backtest.rerun import Rerun
from simfeed.backtest.standards import ProcessTime, Standards
from simfeed.backtest.timeline import DefiniteTimes
from simfeed.floor.failures import Failure, merge
from simfeed.loop import OURS, RULE, ControllerFactory, Scenario, Trial, compare, simulate
from simfeed.outcomes import Outcome

AS_RUN = "as-run"
LEAST_COVERAGE = 0.7
LEAST_STEPS = 20
CHECK_SHARE = 0.05
_CHECK_MINUTES = 5.0
_DRAWS = 3

Progress = Callable[[str, float], None]


class Saving(NamedTuple):
    """Minutes of delay against the floor's own choices. Below 0, linemend does worse."""

    minutes: float
    least: float
    most: float


@dataclass(frozen=True)
class Backtest:
    recorded: Recorded
    trials: dict[str, Trial]
    process_times: list[ProcessTime]
    costs: list[FailureCost] = field(default_factory=list)
    """The costliest first."""
    doubt: tuple[float, float] = (0.0, 0.0)
    """How many minutes less, and how many more, linemend's delay may well be."""
    unattended_minutes: float = 0.0
    stuck_lots: Sequence[str] = ()

    @property
    def outcomes(self) -> dict[str, Outcome]:
        return {name: trial.outcome for name, trial in self.trials.items()}

    @property
    def has_recorded_luck(self) -> bool:
        """If not, the trials have the recorded stops on a floor that otherwise keeps its schedule."""
        return AS_RUN in self.trials

    @property
    def error_minutes(self) -> float:
        """Between the floor's own choices and the recording, step by step, so that errors do not cancel."""
        errors = {late.step.key: late.minutes for late in self.recorded.outcome.late}
        for late in self.trials[AS_RUN].outcome.late:
            errors[late.step.key] = errors.get(late.step.key, 0.0) - late.minutes
        return sum(map(abs, errors.values()))

    @property
    def gives_back_the_recording(self) -> bool:
        if not self.has_recorded_luck:
            return False
        real, rerun = self.recorded.outcome, self.trials[AS_RUN].outcome
        windows = abs(len(real.broken_windows) - len(rerun.broken_windows))
        close = self.error_minutes <= max(CHECK_SHARE * real.delay_minutes(), _CHECK_MINUTES)
        return close and windows <= 1 + len(real.broken_windows) // 10

    @property
    def saving(self) -> Saving | None:
        if not self.gives_back_the_recording or self.recorded.coverage[0] < LEAST_STEPS:
            return None
        minutes = self.trials[AS_RUN].outcome.delay_minutes() - self.trials[OURS].outcome.delay_minutes()
        return Saving(minutes, minutes - self.doubt[1], minutes + self.doubt[0])


def shows_the_floor(recorded: Recorded) -> bool:
    """It has enough of the lots' moves to take the luck from."""
    seen, due = recorded.coverage
    return recorded.has_whole_run and seen >= LEAST_COVERAGE * due


def backtest(
    recorded: Recorded,
    make_controller: ControllerFactory,
    seed: int = 0,
    progress: Progress = lambda *_: None,
) -> Backtest:
    standards, names = Standards(recorded.history), (RULE, "wait", OURS)
    if not shows_the_floor(recorded):
        stops = what_if(recorded, [])
        is_long = any(stop.minutes >= recorded.line.long_failure_minutes for stop in stops.failures)
        trials = compare(stops, make_controller, names, progress) if is_long else {}
        return Backtest(recorded, trials, standards.process_times())
    rerun = Rerun(DefiniteTimes(recorded), standards)
    trials = {AS_RUN: simulate(rerun.scenario(as_run=True))}
    trials |= compare(rerun.scenario(), make_controller, names, progress)
    return Backtest(
        recorded,
        trials,
        standards.process_times(),
        FailureCosts(rerun.timeline).ranked(),
        _doubt(rerun, trials[RULE].outcome, trials[OURS].outcome, seed, progress),
        sum(end - start for spans in rerun.unattended().values() for start, end in spans),
        sorted({each.step.lot for each in rerun.timeline.tries if each.stuck}),
    )


def what_if(recorded: Recorded, added: Sequence[Failure]) -> Scenario:
    """The recorded period with some failures more, and on from there until their delay has died out."""
    schedule, history = recorded.schedule, recorded.history
    if shows_the_floor(recorded) and all(stop.start >= history.start for stop in added):
        scenario = Rerun(DefiniteTimes(recorded), Standards(history)).scenario()
        return replace(scenario, failures=merge([*recorded.failures, *added]), end=None, settled=history.end)
    failures = merge([*(stop for stop in recorded.failures if meets(stop, recorded)), *added])
    announced = [d for d in history.announcements if schedule.start < d.end and d.start < schedule.end]
    starts = [*(stop.start for stop in failures), *(min(down.time, down.start) for down in announced)]
    start = min(starts, default=history.start)
    return Scenario(recorded.line, schedule, failures, start, announcements=announced)


def meets(failure: Failure, recorded: Recorded) -> bool:
    """It falls within the schedule's dates, or while the floor was still working that schedule off."""
    schedule = recorded.schedule
    return failure.end >= schedule.start and failure.start < max(schedule.end, recorded.last_finish)


def _doubt(rerun: Rerun, rule: Outcome, ours: Outcome, seed: int, progress: Progress) -> tuple[float, float]:
    """How far the dispatch rule's delay moves when what the recording leaves open is settled otherwise.

    The rule stands in for linemend, which would take minutes to run so often.
    """

    def moved(harsh: bool = False, draw: str | None = None) -> float:
        outcome = simulate(rerun.scenario(harsh=harsh, draw=draw), dispatching=True).outcome
        return outcome.delay_minutes() - rule.delay_minutes()

    chance = 0.0
    for number in range(_DRAWS):
        progress("the range", number / (_DRAWS + 1))
        chance = max(chance, abs(moved(draw=f"{seed}/{number}")))
    if rule.delay_minutes() > ours.delay_minutes():
        chance *= ours.delay_minutes() / rule.delay_minutes()
    waits = moved(harsh=True) if rerun.unattended(harsh=True) != rerun.unattended() else 0.0
    return chance, chance + max(waits, 0.0)
