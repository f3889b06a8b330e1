"""What a floor does with no optimiser: `wait`, `move` and `move-late`. Steps only ever shift right."""

import numpy as np

from models.recovery.line import orders
from models.recovery.line.kernels.records import EPSILON, NONE, Network
from models.recovery.line.network import Indexed
from models.recovery.line.orders import Orders, Wish

LATE_RESPONSE_MINUTES = 90.0


def failed_heads(indexed: Indexed, net: Network) -> set[int]:
    """A machine that does not say whether it is down is, if it comes free after a start planned on it."""
    first_start = np.full(len(net.steps), np.inf)
    np.minimum.at(first_start, net.steps["station"][net.steps["home"]], net.steps["planned"])
    failed: set[int] = set()
    for machine in indexed.problem.machines:
        heads = indexed.heads[machine.id]
        late = machine.available_at - indexed.problem.now > max(first_start[heads[0]], 0) + EPSILON
        if late if machine.down is None else machine.down:
            failed.update(heads)
    return failed


def shift_right(indexed: Indexed, net: Network, holds: bool) -> Orders:
    """Keep machines and order, and start nothing before its planned time."""
    wish = orders.wanted(indexed, {})
    net.steps["floor"][: len(wish.starts)] = wish.starts
    return orders.keep_windows(net, orders.arrange(net, wish), holds)


def move(indexed: Indexed, net: Network, response_minutes: float, holds: bool) -> Orders:
    """After the response time, send each step planned during a repair to where it finishes first."""
    wish = evacuated(indexed, net, response_minutes)
    net.steps["floor"][: len(wish.starts)] = wish.starts
    return orders.keep_windows(net, orders.arrange(net, wish, push_weight=0.0), holds)


def evacuated(indexed: Indexed, net: Network, response_minutes: float) -> Wish:
    """The planned places, but none for a step that is stranded on a failed machine."""
    wish = orders.wanted(indexed, {})
    steps = net.steps[: len(wish.starts)]
    back_at = net.steps["free"][steps["home"]]
    stranded = (
        np.isin(steps["home"], list(failed_heads(indexed, net)))
        & (back_at > np.maximum(wish.starts, response_minutes) + EPSILON)
        & np.array([False, *(len(choices) > 1 for choices in indexed.options)])
    )
    wish.options[stranded] = NONE
    wish.starts[stranded] = np.maximum(wish.starts[stranded], response_minutes)
    return wish
