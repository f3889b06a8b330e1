"""To the kernels, each place of a machine is a machine. A slot names no place, so one is chosen here."""

from collections import defaultdict

import numpy as np

from models.recovery.line.kernels.calendar import first_run
from models.recovery.line.kernels.records import EPSILON, Floats, Indices, Network


def home_options(net: Network) -> Indices:
    """Each step's option on its planned machine, or `NONE`."""
    steps = net.steps[: int(net.run["steps"][0]) + 1]
    counts = (steps["options_end"] - steps["options"]).astype(np.int64)
    owners = np.repeat(np.arange(len(steps)), counts)
    options = (steps["options_end"] - np.cumsum(counts))[owners] + np.arange(len(owners))
    at_home = net.options["machine"][options] == steps["home"][owners]
    homes = np.zeros(len(steps), np.uint32)
    homes[owners[at_home]] = options[at_home]
    return homes


def choose_homes(net: Network) -> None:
    """Share the planned steps of each machine among its places."""
    if _places(net):
        homes = home_options(net)
        chosen = choose_places(net, homes, net.steps["planned"][: len(homes)], keep_homes=False)
        net.steps["home"][np.flatnonzero(homes)] = net.options["machine"][chosen[homes > 0]]


def choose_places(net: Network, options: Indices, starts: Floats, keep_homes: bool = True) -> Indices:
    """The same machines, with each step in the place that is ready for it first."""
    options, places = options.copy(), _places(net)
    if not places:
        return options
    heads = net.options["machine"][options]
    stations = net.steps["station"][heads]
    free, tools = net.steps["free"].tolist(), net.steps["group"].tolist()
    homes = (net.steps["home"] * keep_homes).tolist()
    numbers = np.flatnonzero(np.isin(stations, list(places)))
    for number in numbers[np.argsort(starts[numbers], kind="stable")].tolist():
        minutes, head, row = net.options[options[number]].tolist()
        wished, ranks = float(starts[number]), []
        for place in places[int(stations[number])]:
            conversion = float(net.conversions[row + tools[place]])
            start = free[place] + conversion
            wait = start - wished if start > wished + EPSILON else 0.0
            ranks.append((wait, place != homes[number], conversion, -free[place], place, max(start, wished)))
        *_, place, start = min(ranks)
        options[number] = int(options[number]) + place - head
        free[place], tools[place] = (
            first_run(net.closures, net.machines, place, start, minutes)[1],
            tools[number],
        )
    return options


def _places(net: Network) -> dict[int, list[int]]:
    """The heads of each machine that has several."""
    first = int(net.run["steps"][0]) + 1
    places = defaultdict(list)
    for head, station in enumerate(net.steps["station"][first:].tolist(), first):
        places[station].append(head)
    return {station: heads for station, heads in places.items() if len(heads) > 1}
