"""Garbage collection waits for a chain's plans, but not for ever."""

import asyncio
import gc
import threading
from types import SimpleNamespace
from unittest.mock import Mock

from agents.line import LineAgent
from agents.operation import OperationAgent
from models.live.state import LineState
from models.recovery.solve import warm_up
from streams.kafka.planners import Planners
from tests.agents.small_line import down, line_of, schedule_of


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.001)


def test_collection_is_put_off_for_a_solve_and_resumes_even_if_that_never_ends():
    warm_up()
    line = line_of("A B")
    schedule = schedule_of(line, ("X", "A", 60, 120, {"also": "B"}))
    handler = LineAgent(LineState(line, schedule), schedule, "auto")
    handler.handle(down(10, "A", 600))
    may_end, collecting = threading.Event(), []

    class Slow(OperationAgent):
        def solve(self, task):
            collecting.append(gc.isenabled())
            may_end.wait()
            return super().solve(task)

    context = Mock(setup=SimpleNamespace(operations=Slow()))

    async def run():
        planners = Planners(context, {line.id: SimpleNamespace(handler=handler)})
        planners.request(handler.pending())
        running = asyncio.create_task(planners.run())
        await until(lambda: collecting)
        await until(gc.isenabled)
        assert not context.append_to_log.called
        may_end.set()
        await until(lambda: context.append_to_log.called)
        running.cancel()

    asyncio.run(run())
    assert collecting == [False] and gc.isenabled()
