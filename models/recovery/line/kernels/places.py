"""Taking steps off machines and putting them on. The times set here are guesses, which `retime` corrects."""

import numpy as np

from models.recovery.jit import inlined, inner, int64, uint32
from models.recovery.line.kernels.calendar import fit
from models.recovery.line.kernels.journal import note_links, note_times, take_option
from models.recovery.line.kernels.records import EPSILON, NO, NONE, YES, Network, Record

_NUDGE = 1e-4
"""Keeps a step's turn in retiming strictly between those of its neighbours."""
_UNHURRIED_SHARE, _UNHURRIED = 0.5, 0.2
"""This share of placings count a minute before the due time as this much. They leave gaps for later lots."""
_USABLE_SLACK = 0.5
"""The share of another step's time before it is due that counts as free, since those behind it move too."""
_AWAY = 0.5
"""Added to the noise on any machine but the planned one."""
_SHORT_WALK, _STEPS_A_WORK = 64, 4
"""Walking down a longer queue than this counts as work."""
_LOAD_SAVING = 0.3
"""The share of its process time that a step is credited for taking no load of its own."""


@inlined
def uniform(net: Network) -> float:
    """A random number in [0, 1), from the top bits of a linear congruential generator."""
    run = net.run[0]
    state = np.uint64(run.random) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    run.random = int64(state)
    return int64(state >> np.uint64(11)) * 2.0**-53


@inlined
def below(net: Network, count: int) -> int:
    return uint32(uniform(net) * count)


@inlined
def count_walk(net: Network, steps: int) -> None:
    net.run[0].work += max(0, steps - _SHORT_WALK) // _STEPS_A_WORK


@inlined
def option_on(net: Network, index: int, machine: int) -> int:
    """The step's option for a machine, or `NONE` if it is not qualified."""
    step = net.steps[index]
    for option in range(step.options, step.options_end):
        if net.options[option].machine == machine:
            return uint32(option)
    return NONE


@inlined
def last_of_load(net: Network, index: int) -> int:
    while net.steps[net.steps[index].next].joins:
        index = net.steps[index].next
    return index


@inlined
def has_room(net: Network, first: int, index: int) -> bool:
    """Whether the step may join the load that begins with `first`."""
    steps = net.steps
    if steps[first].recipe != steps[index].recipe:
        return False
    room = net.machines[steps[first].machine].capacity - 1
    while steps[steps[first].next].joins:
        first, room = steps[first].next, room - 1
    return room > 0


@inner
def unlink(net: Network, index: int) -> None:
    steps = net.steps
    step = steps[index]
    note_links(net, index)
    note_links(net, step.previous)
    steps[step.previous].next = step.next
    if step.next != NONE:
        note_links(net, step.next)
        steps[step.next].previous = step.previous
        steps[step.next].joins &= step.joins
    step.previous, step.next, step.joins = NONE, NONE, False


@inner
def link(net: Network, index: int, option: int, previous: int, joins: bool, ready: float) -> None:
    """Put a step after `previous`, which must end its load unless the step joins it."""
    steps = net.steps
    step, earlier = steps[index], steps[previous]
    note_links(net, index)
    note_links(net, previous)
    note_times(net, index)
    step.previous, step.next, step.joins = previous, earlier.next, joins
    step.option, step.placed, earlier.next = option, True, index
    take_option(step, net.options[option])
    if joins:
        step.start, step.order = max(ready, earlier.start), earlier.order
    else:
        step.start = max(ready, earlier.free + net.conversions[step.conversions + earlier.group])
        step.order = step.start
    step.finish = step.start + step.minutes
    if net.run[0].closures:
        step.start, step.finish = fit(net.closures, net.machines[step.machine], step.start, step.minutes)
    step.free = max(step.finish, earlier.free)
    if step.next != NONE:
        note_links(net, step.next)
        steps[step.next].previous = index
        if not joins:
            step.order = min(step.order, steps[step.next].order - _NUDGE)
    if not joins:
        step.order = max(step.order, earlier.order + _NUDGE)
    net.run[0].work += 1


@inlined
def take_turn(net: Network, index: int, time: float) -> None:
    """A step that was just linked takes its turn as near to this time as its machine and route allow."""
    step = net.steps[index]
    for later in (step.next, step.after):
        if later != NONE:
            time = min(time, net.steps[later].order - _NUDGE)
    if not step.joins:
        step.order = max(time, max(net.steps[step.previous].order, net.steps[step.before].order) + _NUDGE)


@inner
def place_near(net: Network, index: int, option: int, time: float, ready: float, join: bool) -> None:
    """Put a step before the first load whose middle is past `time`, or in the nearest load that takes it."""
    steps = net.steps
    previous = machine = net.options[option].machine
    if join and net.machines[machine].capacity > 1:
        nearest, distance, first = NONE, np.inf, steps[machine].next
        while first != NONE and steps[first].start - time < distance:
            if steps[first].finish > ready and abs(steps[first].start - time) < distance:  # noqa: SIM102
                if has_room(net, first, index):
                    nearest, distance = first, abs(steps[first].start - time)
            first = steps[last_of_load(net, first)].next
        if nearest != NONE:
            link(net, index, option, last_of_load(net, nearest), YES, ready)
            return
    walked = 0
    while steps[previous].next != NONE:
        following = steps[previous].next
        if not steps[following].joins and steps[following].start + steps[following].finish >= 2 * time:
            break
        previous, walked = following, walked + 1
    count_walk(net, walked)
    link(net, index, option, previous, NO, ready)


@inner
def place_as_planned(net: Network, index: int, option: int, ready: float) -> None:
    """Put a step among those that were planned around it, and in its planned load if that has room."""
    steps = net.steps
    step, previous, walked = steps[index], net.options[option].machine, 0
    joins = NO
    while steps[previous].next != NONE:
        following = steps[previous].next
        later = steps[following]
        if not later.joins:
            if later.planned == step.planned and has_room(net, following, index):
                previous, joins = last_of_load(net, following), YES
                break
            if later.planned > step.planned and later.finish > ready:
                break
        previous, walked = following, walked + 1
    count_walk(net, walked)
    link(net, index, option, previous, joins, ready)


@inlined
def _worth(step: Record, finish: float, haste: float) -> float:
    """Minutes before its due time count only `haste` each."""
    return finish if haste == 1.0 else finish + (1 - haste) * max(0.0, step.due - finish)


@inner
def place_best(net: Network, index: int, ready: float, push_weight: float, noise: float) -> None:
    """Put a step where it finishes first, counting `push_weight` for each minute that it pushes another."""
    steps, run = net.steps, net.run[0]
    step = steps[index]
    haste = 1.0 if step.due == np.inf or uniform(net) > _UNHURRIED_SHARE else _UNHURRIED
    best, best_option, best_previous, best_joins = np.inf, NONE, NONE, NO
    for option in range(step.options, step.options_end):
        choice = net.options[option]
        previous, walked = choice.machine, 0
        shares = net.machines[previous].capacity > 1
        handicap = (
            noise * choice.minutes * (uniform(net) + _AWAY * (step.home != NONE and step.home != previous))
        )
        while True:
            earlier, following = steps[previous], steps[previous].next
            later = steps[following]
            if following == NONE or (not later.joins and later.finish > ready):
                conversion = net.conversions[choice.conversions + earlier.group]
                start = max(ready, earlier.free + conversion)
                finish = start + choice.minutes
                if _worth(step, finish - conversion, haste) + handicap >= best:
                    break
                if run.closures:
                    start, finish = fit(net.closures, net.machines[choice.machine], start, choice.minutes)
                score = _worth(step, finish, haste) + handicap + conversion
                if following != NONE:
                    needed = finish + net.conversions[later.conversions + step.group]
                    slack = max(0.0, later.due - later.finish) * _USABLE_SLACK if later.due < np.inf else 0.0
                    if needed > later.start + slack + EPSILON:
                        score += push_weight * (needed - later.start - slack)
                if score < best:
                    best, best_option, best_previous, best_joins = score, uint32(option), previous, NO
                if shares and following != NONE and has_room(net, following, index):
                    finish = max(later.finish, max(ready, later.start) + choice.minutes)
                    score = (
                        _worth(step, finish, haste)
                        + handicap
                        + push_weight * (finish - later.finish)
                        - _LOAD_SAVING * choice.minutes
                    )
                    if score < best:
                        best, best_option, best_joins = score, uint32(option), YES
                        best_previous = last_of_load(net, following)
                run.work += 1
            if following == NONE:
                break
            previous, walked = following, walked + 1
        count_walk(net, walked)
    link(net, index, best_option, best_previous, best_joins, ready)
