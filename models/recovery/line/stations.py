"""To the kernels, each place of a machine is a machine. A slot names no place, so one is chosen here."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from models.recovery.line.kernels.calendar import first_run
from models.recovery.line.kernels.records import EPSILON, Floats, Indices, Network

_WAYS = 6
"""So many are followed at once, as a step may take the place whose tool a later one needs."""


class _Way(NamedTuple):
    """Places for the steps so far."""

    wait: float
    """By how much they miss their starts, in all."""
    places: tuple[tuple[float, int], ...]
    """When each is free, and with which tool."""
    chosen: Any
    """The last step's place, and `chosen` as it was before."""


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
    """The same machines, with places that let the steps keep these starts as well as they can."""
    options = options.copy()
    for station, heads in _places(net).items():
        numbers = np.flatnonzero(net.steps["station"][net.options["machine"][options]] == station)
        numbers = numbers[np.argsort(starts[numbers], kind="stable")]
        ways = [_Way(0.0, tuple(net.steps[["free", "group"]][heads].tolist()), ())]
        for number in numbers.tolist():
            home = int(net.steps["home"][number]) - station if keep_homes else -1
            ways = _extended(net, ways, number, int(options[number]), float(starts[number]), home)
        chosen = ways[0].chosen
        for number in numbers[::-1].tolist():
            place, chosen = chosen
            options[number] = (
                int(options[number]) + station + place - int(net.options["machine"][options[number]])
            )
    return options


def _extended(
    net: Network, ways: list[_Way], number: int, option: int, wished: float, home: int
) -> list[_Way]:
    """The best ways with one more step. Of the places that have one tool, only the fittest is tried."""
    minutes, head, row = net.options[option].tolist()
    group = int(net.steps["group"][number])
    found: dict[tuple[tuple[float, int], ...], _Way] = {}
    for way in ways:
        fittest: dict[int, tuple[float, bool, float, float, int]] = {}
        for place, (free, tool) in enumerate(way.places):
            conversion = float(net.conversions[row + tool])
            wait = free + conversion - wished if free + conversion > wished + EPSILON else 0.0
            rank = wait, place != home, conversion, -free, place
            fittest[tool] = min(rank, fittest.get(tool, rank))
        for wait, *_, place in sorted(fittest.values()):
            finish = first_run(net.closures, net.machines, head, wished + wait, minutes)[1]
            places = (*way.places[:place], (finish, group), *way.places[place + 1 :])
            longer = _Way(way.wait + wait, places, (place, way.chosen))
            alike = tuple(sorted(places))
            if alike not in found or longer.wait < found[alike].wait:
                found[alike] = longer
    return sorted(found.values(), key=lambda way: way.wait)[:_WAYS]


def _places(net: Network) -> dict[int, list[int]]:
    """The heads of each machine that has several."""
    first = int(net.run["steps"][0]) + 1
    places = defaultdict(list)
    for head, station in enumerate(net.steps["station"][first:].tolist(), first):
        places[station].append(head)
    return {station: heads for station, heads in places.items() if len(heads) > 1}
