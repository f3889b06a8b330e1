"""Run cases on several cores. Results keep the cases' order, so they do not depend on the core count."""

import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from typing import TypeVar

from models.recovery.interpreter import cores

Case = TypeVar("Case")
Result = TypeVar("Result")


def usable_cores() -> int:
    return cores()


def _prepare_child() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle


@dataclass(frozen=True)
class Processes:
    jobs: int = 1
    progress: Callable[[int, int], None] | None = None
    """Told how many cases are done, and how many there are."""

    def map(self, run: Callable[[Case], Result], cases: Sequence[Case]) -> list[Result]:
        jobs = min(self.jobs, len(cases))
        if jobs <= 1:
            return [self._count(run(case), done, len(cases)) for done, case in enumerate(cases, 1)]
        # Not fork: the progress bar has a thread.
        executor = ProcessPoolExecutor(jobs, get_context("spawn"), initializer=_prepare_child)
        try:
            results = executor.map(run, cases)
            return [self._count(result, done, len(cases)) for done, result in enumerate(results, 1)]
        finally:
            executor.shutdown(cancel_futures=True)

    def _count(self, result: Result, done: int, total: int) -> Result:
        if self.progress is not None:
            self.progress(done, total)
        return result
