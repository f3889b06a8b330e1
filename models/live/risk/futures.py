"""Sample the line's futures, and count those in which each window breaks."""

import numpy as np

from models.line import Line, Operation
from models.live.projection.projection import Projection
from models.live.projection.runs import Run, Track, Wait
from models.live.risk.kernels.play import Luck, play
from models.live.risk.luck import FUTURES, draw
from models.live.risk.shop import scratch_for, shop_of
from models.live.state import LineState
from models.live.state.watch import Habits, Odds
from models.recovery.compilation import compile_together
from models.schedule import Schedule, ScheduledStep
from models.times import EPSILON

_MOST_PLAYED_RUNS = 100_000
"""Over all futures. A larger line has fewer of them."""
_FEWEST_FUTURES = 16


def warm_up() -> None:
    """Compile the loop, or load it, so that no event waits for that."""
    compile_together(_play_one_run)


def _play_one_run() -> None:
    line = Line("warm-up", (Operation("O", ("M",)),))
    schedule = Schedule(line, [ScheduledStep("L", "G", "O", "M", 1.0, 2.0, {"M": 1.0})])
    projection = Projection(LineState(line, schedule), 3.0)
    _play(projection, projection.tracks["L"].runs, Habits())


def _play(projection: Projection, runs: list[Run], habits: Habits) -> Luck:
    futures = FUTURES
    while futures > _FEWEST_FUTURES and futures * len(runs) > _MOST_PLAYED_RUNS:
        futures //= 2
    shop, luck = shop_of(projection, runs, habits), draw(projection, runs, habits, futures)
    play(shop, luck, scratch_for(shop))
    return luck


def sample(
    projection: Projection, tracks: list[Track], habits: Habits, waits: list[tuple[Wait, float, float]]
) -> list[Odds]:
    """Each wait is closed by a run of `tracks`, and comes with its margin and the room that is well clear."""
    runs = sorted(
        (run for track in tracks for run in track.runs), key=lambda run: (not run.under_way, run.rank)
    )
    warm_up()
    luck = _play(projection, runs, habits)
    number = {run: place for place, run in enumerate(runs)}
    closers = [number[wait.closer] for wait, _, _ in waits if wait.closer]
    openers = np.array([number.get(wait.opener, -1) if wait.opener else -1 for wait, _, _ in waits])
    opened, minutes, margin, clear = np.array(
        [(wait.opens, wait.window.max_minutes, margin, clear) for wait, margin, clear in waits]
    ).T
    deadline = np.where(openers < 0, opened, luck.finish[:, openers]) + minutes
    left = deadline - luck.start[:, closers]
    shares = [left < -EPSILON, left - margin <= EPSILON, left - margin < clear + EPSILON]
    usual_deadline, usual_left = (np.sort(times, axis=0)[len(times) // 2] for times in (deadline, left))
    columns = [*(share.mean(axis=0) for share in shares), usual_deadline, usual_deadline - usual_left]
    return [Odds(*row) for row in np.round(columns, 2).T.tolist()]
