"""Trying a move: what it overwrites is noted, so that it can be kept or undone."""

from models.recovery.jit import inlined, inner
from models.recovery.line.kernels.records import CURRENT, KEPT, PRICES, Network, Record, Records

SAME = 1e-5
"""Totals closer than this are equal. Sums that are kept up move by move gather a little noise."""
_OTHER_PLACE = 0.5
"""The disorder of another place of its machine, where it may be in the way of a step that goes back."""


@inlined
def note_times(net: Network, index: int) -> None:
    step, run = net.steps[index], net.run[0]
    if not step.timed:
        step.timed = True
        step.was_start, step.was_finish, step.was_free = step.start, step.finish, step.free
        step.was_hold, step.was_cost = step.hold, step.cost
        step.was_overrun, step.was_broken = step.overrun, step.broken
        net.lists[run.timed].timed = index
        run.timed += 1


@inlined
def note_links(net: Network, index: int) -> None:
    step, run = net.steps[index], net.run[0]
    if not step.relinked:
        step.relinked = True
        step.was_previous, step.was_next = step.previous, step.next
        step.was_option, step.was_joins = step.option, step.joins
        net.lists[run.relinked].relinked = index
        run.relinked += 1


@inlined
def note_use(net: Network, number: int) -> None:
    use, run = net.uses[number], net.run[0]
    if not use.noted:
        use.noted = True
        use.was_begin, use.was_end, use.was_gate = use.begin, use.end, use.gate
        use.was_takes, use.was_previous, use.was_next = use.takes, use.previous, use.next
        for unit in range(use.units, use.units + use.count):
            net.units[unit].was_free = net.units[unit].free
        net.uses[run.noted].journal = number
        run.noted += 1


@inlined
def is_moved(steps: Records, machine: int, home: int) -> bool:
    """Another place of the same machine is no move."""
    return machine != home and steps[machine].station != steps[home].station


@inlined
def take_option(step: Record, option: Record) -> None:
    step.machine, step.minutes = option.machine, option.minutes
    step.conversions = option.conversions


@inlined
def price_place(steps: Records, index: int) -> None:
    """A step pays for leaving its machine, or for following one that was planned later."""
    step = steps[index]
    step.price = step.disorder = 0.0
    step.leads = not step.joins
    if step.home and is_moved(steps, step.machine, step.home):
        step.price = step.move_price
    elif step.home and steps[step.previous].planned > step.planned:
        # The small second term shows the search the way back, where the count alone is flat.
        gap = steps[step.previous].planned - step.planned
        step.price, step.disorder = step.order_price, 1.0 + gap / (gap + 10_000.0)
    elif step.home and step.machine != step.home:
        step.disorder = _OTHER_PLACE


@inner
def keep(net: Network) -> None:
    steps, run = net.steps, net.run[0]
    for entry in range(run.timed):
        step = steps[net.lists[entry].timed]
        step.timed, step.order = False, step.start
    for entry in range(run.relinked):
        step = steps[net.lists[entry].relinked]
        step.relinked = step.placed = False
    for entry in range(run.limited):
        window = net.windows[net.lists[entry].limited]
        window.was_limit = window.limit
    for entry in range(run.noted):
        net.uses[net.uses[entry].journal].noted = False
    run.timed = run.relinked = run.limited = run.noted = 0
    copy_totals(net.totals[CURRENT], net.totals[KEPT])


@inner
def undo(net: Network) -> None:
    steps, run = net.steps, net.run[0]
    for entry in range(run.queued):
        step = steps[net.queue[entry].step]
        step.queued = step.falling = False
    for entry in range(run.pending):
        net.windows[net.lists[entry].pending].pending = False
    for entry in range(run.timed):
        step = steps[net.lists[entry].timed]
        step.timed, step.order = False, step.was_start
        step.start, step.finish, step.free = step.was_start, step.was_finish, step.was_free
        step.hold, step.cost = step.was_hold, step.was_cost
        step.overrun, step.broken = step.was_overrun, step.was_broken
    for entry in range(run.relinked):
        index = net.lists[entry].relinked
        step = steps[index]
        step.previous, step.next, step.joins = step.was_previous, step.was_next, step.was_joins
        if step.placed:
            step.option = step.was_option
            take_option(step, net.options[step.option])
        step.relinked = step.placed = False
        price_place(steps, index)
    for entry in range(run.limited):
        window = net.windows[net.lists[entry].limited]
        window.limit = window.was_limit
    for entry in range(run.noted):
        use = net.uses[net.uses[entry].journal]
        use.noted = False
        use.begin, use.end, use.gate = use.was_begin, use.was_end, use.was_gate
        use.takes, use.previous, use.next = use.was_takes, use.was_previous, use.was_next
        for unit in range(use.units, use.units + use.count):
            net.units[unit].free = net.units[unit].was_free
    run.queued = run.falling = run.pending = run.timed = run.relinked = run.limited = run.noted = 0
    copy_totals(net.totals[KEPT], net.totals[CURRENT])


@inlined
def copy_totals(source: Record, target: Record) -> None:
    target.broken, target.overrun, target.cost = source.broken, source.overrun, source.cost
    target.moved, target.disorder, target.loads = source.moved, source.disorder, source.loads


@inlined
def folded(totals: Records, row: int) -> float:
    mine, prices = totals[row], totals[PRICES]
    windows = prices.broken * mine.broken + prices.overrun * mine.overrun + prices.loads * mine.loads
    return windows + prices.cost * mine.cost + prices.moved * mine.moved + prices.disorder * mine.disorder


@inner
def compare(first: Record, second: Record) -> int:
    """Negative if the first totals rank better. It is 2 or -2 if they differ in more than calm."""
    for field, gap in enumerate(
        (
            first.broken - second.broken,
            first.overrun - second.overrun,
            first.cost - second.cost,
            first.moved - second.moved,
            first.disorder - second.disorder,
        )
    ):
        if abs(gap) > SAME:
            return (2 if field < 3 else 1) * (1 if gap > 0 else -1)
    return 0
