"""The arrays that the kernels work on. Times are minutes from now.

`Network.steps` has a blank row, then the steps, then a head for each machine. A head is the step before the
machine's first: it finishes when the machine comes free, and leaves the machine's tool.
"""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from models.recovery.jit import uint32

Records = NDArray[Any]
Record = Any
Indices = NDArray[np.uint32]
Floats = NDArray[np.float64]

NONE = uint32(0)
"""The blank row. It finishes at minus infinity, so that following it costs nothing."""
YES, NO = cast(tuple[bool, bool], (np.True_, np.False_))
"""For arguments, since Numba would compile a kernel again for each literal passed to it."""
EPSILON = 1e-6
"""Minutes that count as no difference."""


def record(floats: str, indices: str = "", flags: str = "", counts: str = "") -> np.dtype[Any]:
    kinds = ((floats, np.float64), (counts, np.int64), (indices, np.uint32), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


STEP = record(
    floats="""
        start finish free minutes hold floor order cost overrun broken
        release wait due weight ship ship_price spread latest frozen_at overlap
        planned move_price order_price price disorder leads
        was_start was_finish was_free was_hold was_cost was_overrun was_broken
    """,
    indices="""
        previous next machine option conversions before after group recipe home overlap_on overlap_after
        options options_end parents children opens closes links_end uses uses_end station
        was_previous was_next was_option
    """,
    flags="joins was_joins queued falling timed relinked placed tied returning",
)
"""
- `previous` and `next` are its neighbours on its machine, and `before` and `after` those on its route.
  `joins` puts it in the load of `previous`. `machine` and `home` are heads.
- A machine with several places has a head for each. A head's `station` is the first of them.
- `uses` and `uses_end` cut its part of `Network.uses`.
- `free` is when it and all before it on its machine have finished.
- `hold` is the least finish that its windows ask for, and `floor` a least start that keeps it calm.
- `order` is its turn in retiming: its start in the last timetable that was kept.
- `cost`, `overrun` and `broken` follow from its times, and `price`, `disorder` and `leads` from its place.
- `parents`, `children`, `opens`, `closes` and `links_end` cut its part of `Network.links` into those four
  lists. `tied` says that it has an entry in one of them, or a deadline.
- `timed` and `relinked` say that the `was_` fields hold what the current move overwrote, and `placed` that
  the move gave it a new place. `returning` marks a set of moved steps that go back together.
"""

OPTION = record(floats="minutes", indices="machine conversions")
"""A qualified machine. Add a tool to `conversions` for the place of its minutes in `Network.conversions`."""

MACHINE = record(floats="", indices="capacity closures closures_end")
CLOSURE = record(floats="start until", flags="pause")

USE = record(
    floats="begin end gate was_begin was_end was_gate",
    indices="step pool amount takes count units previous next was_takes was_previous was_next journal",
    flags="converts noted",
)
"""A step's claim on a pool: for its run or, if it `converts`, for the conversion before it.

`Network.uses` has a blank row, then a head for each pool, then the uses. `previous` and `next` give the
order in which a pool is handed out.

- `amount` is what the step needs. It `takes` less if its load has that already, or needs no conversion.
- `Network.units`, from `units` on, says when each of the pool's `count` units comes free after this use,
  soonest first.
- `gate` is when its units come free, if it had to wait for that.
- `journal` is a scratch list, of the uses that are `noted`.
"""

UNIT = record(floats="free was_free")

WINDOW = record(floats="most limit was_limit", counts="raised", indices="opener closer", flags="pending")
"""The wait is kept within `limit`: less than `most` for a margin, and more for a window that is lost."""

TOTALS = record(floats="broken overrun cost moved disorder loads")
"""The ranking, and the number of loads. `cost` is weighted delay, with the prices of changes and margins."""
CURRENT, KEPT, BEST, PRICES = range(4)
"""The rows of `Network.totals`. `PRICES` folds the others into one number."""

RUN = record(
    floats="margin margin_price hope",
    counts="""
        random work steps rows windows queued falling timed relinked pending limited noted critical rounds
    """,
    flags="closures pools calming yields",
)
"""
- `work` counts the steps timed so far. The counts from `queued` to `critical` are the lengths of lists.
- `hope` is the most that a step which may still start sooner is expected to save.
- `calming` turns the search from the late steps to the changed ones.
- `yields` has the timetable give up a window that it cannot keep, and go on.
"""

QUEUED = record(floats="order", indices="step")

LIST = record(floats="", indices="timed relinked pending limited critical")
"""Scratch lists, side by side."""

PLACE = record(floats="start", indices="option previous", flags="joins")
"""Where a step stands. With the windows' limits, these fix a timetable."""


class Network(NamedTuple):
    steps: Records
    options: Records
    machines: Records
    """By head. The closures of `NONE` are the times at which any machine reopens."""
    closures: Records
    windows: Records
    links: Indices
    conversions: Floats
    uses: Records
    units: Records
    queue: Records
    lists: Records
    totals: Records
    run: Records
    """One row."""
