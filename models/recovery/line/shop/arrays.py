"""A network as a job shop, and a list of its steps as the network's orders."""

import numpy as np

from models.recovery.line import pools
from models.recovery.line.kernels.records import PLACE, Floats, Indices, Network
from models.recovery.line.orders import Arrangement
from models.recovery.line.shop import lists
from models.recovery.line.shop.lists import Desk, JobShop

_MOST_STEPS, _MOST_LOTS = 1_000, 120
"""Beyond these, to time only what a move changes is quicker than to time the list."""


def is_job_shop(net: Network) -> bool:
    """Each step has one machine and no planned place, and only routes and pools tie it."""
    steps = net.steps[1 : int(net.run["steps"][0]) + 1]
    return not (
        len(steps) > _MOST_STEPS
        or ((steps["due"] < np.inf) | (steps["ship"] < np.inf) | (steps["after"] == 0)).sum() > _MOST_LOTS
        or len(net.options) > len(steps) + 1
        or len(net.windows)
        or len(net.closures)
        or net.conversions.any()
        or (net.machines["capacity"] > 1).any()
        or (net.uses["amount"] > 1).any()
        or (steps["latest"] < np.inf).any()
        or any(steps[name].any() for name in ("home", "overlap", "spread"))
    )


def build_shop(net: Network) -> JobShop:
    count = int(net.run["steps"][0])
    clocks: list[float] = net.steps["free"][count + 1 :].tolist()
    steps, uses = np.zeros(count + 1, lists.STEP), []
    links: list[tuple[int, int, int]] = []
    promises: list[tuple[float, float, int, int]] = []
    for number, (row, step) in enumerate(zip(net.steps[1 : count + 1], steps[1:], strict=True), 1):
        option, before = net.options[row["options"]], steps[row["before"]]
        step["minutes"], step["machine"] = option["minutes"], option["machine"] - count - 1
        step["release"], step["wait"] = row["release"], row["wait"]
        step["reads"] = step["writes"] = before["writes"]
        step["lot"] = before["lot"]
        if not row["before"]:
            step["reads"] = step["writes"] = step["lot"] = len(clocks)
            clocks.append(row["release"] - row["wait"])
        elif promises and promises[-1][2] == number - 1:
            step["writes"] = len(clocks)
            clocks.append(0.0)
        for time, price in row[["due", "weight"]].tolist(), row[["ship", "ship_price"]].tolist():
            if time < np.inf and price:
                promises.append((time, price, number, step["writes"]))
        step["parents"] = len(links)
        links += [
            (steps[one]["writes"], steps[one]["lot"], 0)
            for one in net.links[row["parents"] : row["children"]]
        ]
        step["parents_end"] = step["uses"] = len(links)
        for use in net.uses[row["uses"] : row["uses_end"]]:
            if not use["converts"]:
                uses.append(len(links))
                links.append((net.uses[use["pool"]]["units"], 0, use["count"]))
        step["uses_end"] = len(links)
        step["plain"] = len(links) == step["parents"] and not (
            row["wait"] or (row["before"] and row["release"])
        )
    table = np.array(links, lists.LINK)
    table["clock"][uses] += len(clocks)
    units = net.units["free"][: net.uses["count"][net.uses["step"] == 0].sum()]
    return JobShop(steps, table, np.array(promises, lists.PROMISE), np.append(clocks, units), len(clocks))


def new_desk(shop: JobShop, seed: int) -> Desk:
    count, clocks = len(shop.steps) - 1, len(shop.first_clocks)
    return Desk(
        order=np.zeros(count, np.uint32),
        before=np.zeros(count, np.uint32),
        traces=np.zeros(count + 1, lists.TRACE),
        clocks=np.zeros(clocks),
        noted=np.zeros(clocks * (1 + count // lists.STRIDE)),
        writers=np.zeros(clocks, np.uint32),
        marks=np.zeros(clocks + 1, np.int64),
        best=np.zeros(count, np.uint32),
        carried=np.zeros(count, np.uint32),
        chances=np.zeros(len(shop.promises)),
        tabu=np.zeros((count + 1) * clocks, np.uint32),
        random=np.array([seed], np.uint64),
    )


def arrangement_of(net: Network, order: Indices, starts: Floats) -> Arrangement:
    places, ranks = np.zeros(len(starts), PLACE), np.zeros(len(starts), np.uint32)
    places["start"], places["option"] = starts, net.steps["options"][: len(starts)]
    ranks[order] = np.arange(len(order))
    last: dict[int, int] = {}
    for number, head in zip(
        order.tolist(), net.options["machine"][places["option"][order]].tolist(), strict=True
    ):
        places["previous"][number], last[head] = last.get(head, head), number
    return Arrangement(places, pools.seats(net, places, starts, ranks))
