"""`linemend worker`, which kills itself with SIGKILL when it reaches DIE_AT=POINT:COUNT."""

import os
import signal
import threading
from itertools import count

from agents.line import LineAgent
from agents.operation import OperationAgent
from linemend.__main__ import main
from streams.kafka.intake import Intake
from streams.kafka.tables import JOURNAL, Tables

POINTS = ("mid-solve", "mid-chain", "mid-intake", "before-tables", "mid-tables", "before-commit", "any-time")


def arm(point, times):
    reached = count(1)

    def die(after=0.0, stalled=False):
        if next(reached) == times:
            killer = threading.Timer(after, os.kill, (os.getpid(), signal.SIGKILL))
            killer.start()
            if stalled or not after:
                killer.join()

    solve, take, forward, write, save = (
        OperationAgent.solve,
        LineAgent.take,
        Intake._forward,
        Tables.write,
        Tables.save,
    )

    def solve_and_die(self, task):
        die(after=2.5, stalled=True)  # checkpoints pass while the line's input queues up
        return solve(self, task)

    def take_and_die(self, solved):
        outputs = take(self, solved)
        if outputs and self.pending() is not None:
            die(after=0.005)
        return outputs

    def forward_and_die(self, line_id, received):
        forward(self, line_id, received)
        if received:
            die(after=0.002 if point == "mid-intake" else 0.137 * times)

    def write_half(self, line_id, changes):
        is_entries = bool(changes) and changes[0][0] != JOURNAL
        write(self, line_id, changes[: len(changes) // 2] if is_entries and doomed else changes)

    doomed = []
    saves = count(1)

    async def save_and_die(self, changes):
        if point == "before-tables":
            die()
        if point == "mid-tables" and next(saves) == times:
            doomed.append(True)
        await save(self, changes)
        if point != "before-tables":
            die()

    if point == "mid-solve":
        OperationAgent.solve = solve_and_die
    elif point == "mid-chain":
        LineAgent.take = take_and_die
    elif point in ("mid-intake", "any-time"):
        Intake._forward = forward_and_die
    else:
        Tables.write, Tables.save = write_half, save_and_die


if __name__ == "__main__":
    name, _, number = os.environ["DIE_AT"].partition(":")
    arm(name, int(number))
    main()
