"""On a large line the work is bounded, and a solve can be stopped."""

import signal
import threading

import pytest

from models.recovery.line import annealing, orders, solve
from models.recovery.line.network import build_network
from models.recovery.options import SolveOptions
from models.recovery.problem import LineProblem, Machine, RoutedLot, Slot, Step, TimeWindow
from tests.models.recovery.line.tiny import tiny_line


def tight_line(lots):
    """The bonder is late and slow, so each hold pushes all later lots. Some lots fit no window."""
    route = []
    for n in range(lots):
        steps = [
            Step("PLASMA", {"P": 10}, due=10 * n + 10, planned=Slot("P", 10 * n)),
            Step("BOND", {"B": 11}, min_wait=30 * (n % 50 == 7), planned=Slot("B", 10 * n + 10)),
        ]
        route.append(RoutedLot(f"L{n}", 0, steps, windows=[TimeWindow(0, 1, 20)]))
    return LineProblem(0, [Machine("P", 0), Machine("B", 500)], route)


def test_the_work_of_keeping_windows_grows_with_the_line_and_only_hopeless_ones_break():
    def work(lots):
        indexed, net = build_network(tight_line(lots), SolveOptions())
        found = orders.keep_windows(net, orders.arrange(net, orders.wanted(indexed, {})))
        assert (found.rank.broken, found.rank.overrun) == (lots // 50, pytest.approx(10 * (lots // 50)))
        return net.run["work"][0]

    assert work(6_000) < 1_000_000 + 4 * work(1_500)


def test_ctrl_c_stops_every_thread_of_a_search(monkeypatch):
    slices, anneal = [], annealing.anneal.anneal
    solve.solve(tiny_line(0), "wait", SolveOptions())

    def counted(*arguments):
        if threading.current_thread() is not threading.main_thread():
            slices.append(None)
            if len(slices) == 5:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        anneal(*arguments)

    monkeypatch.setattr(annealing.anneal, "anneal", counted)
    monkeypatch.setattr("models.recovery.line.search._FIRST_WORK", 10**8)
    with pytest.raises(KeyboardInterrupt):
        solve.solve(tight_line(20), "search", SolveOptions(work=10**10, threads=2))
    assert len(slices) < 5_000  # the first stage alone has over 100,000
