"""`linemend worker`, which kills itself with SIGKILL when it reaches DIE_AT=POINT:COUNT."""

import asyncio
import logging
import os
import signal
import threading
from itertools import count

from agents.line import LineAgent
from agents.operation import OperationAgent
from linemend.__main__ import main
from streams.kafka.checkpoint.fence import Fence, Fenced
from streams.kafka.checkpoint.tables import Tables
from streams.kafka.intake.consuming import Intake

POINTS = (
    "mid-solve",
    "mid-chain",
    "mid-intake",
    "before-tables",
    "mid-tables",
    "before-commit",
    "any-time",
    "mid-refining",
)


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
        Fence.write,
        Tables.save,
    )

    def solve_and_die(self, task):
        die(after=2.5, stalled=True)  # checkpoints pass while the line's input queues up
        return solve(self, task)

    def refine_and_die(self, state):
        job = refine_job(self, state)
        return job and (lambda: die(after=1.5, stalled=True) or job())  # a checkpoint passes meanwhile

    def take_and_die(self, solved):
        outputs = take(self, solved)
        if self.pending() is not None:
            die(after=0.005)
        return outputs

    def forward_and_die(self, line_id, received):
        forward(self, line_id, received)
        if received:
            die(after=0.002 if point == "mid-intake" else 0.137 * times)

    async def write_half_and_die(self, partition, writes):
        if next(checkpoints) != times:
            return await write(self, partition, writes)
        await self._claimed[partition].begin_transaction()
        for topic, key, value, _ in writes[: len(writes) // 2 + 1]:
            await self._claimed[partition].send_and_wait(topic, value, key, partition)
        os.kill(os.getpid(), signal.SIGKILL)

    async def save_and_die(self, *arguments):
        if point == "before-tables":
            die()
        await save(self, *arguments)
        if point != "before-tables":
            die()

    async def freeze_and_save(self, *arguments):
        """It has been told that it owns its lines, and on waking it finishes the checkpoint come what may."""

        async def stale_save():
            try:
                await save(self, *arguments)
            except Fenced:
                logging.getLogger("linemend").warning("stale checkpoint refused")
                raise

        if next(checkpoints) != times:
            return await save(self, *arguments)
        logging.getLogger("linemend").warning("freezing")
        os.kill(os.getpid(), signal.SIGSTOP)
        await asyncio.shield(stale_save())

    checkpoints, refine_job = count(1), OperationAgent.refine_job
    if point == "mid-solve":
        OperationAgent.solve = solve_and_die
    elif point == "mid-refining":
        OperationAgent.refine_job = refine_and_die
    elif point == "mid-chain":
        LineAgent.take = take_and_die
    elif point in ("mid-intake", "any-time"):
        Intake._forward = forward_and_die
    elif point == "mid-tables":
        Fence.write = write_half_and_die
    else:
        Tables.save = freeze_and_save if point == "frozen-in-checkpoint" else save_and_die


if __name__ == "__main__":
    name, _, number = os.environ["DIE_AT"].partition(":")
    arm(name, int(number))
    main()
