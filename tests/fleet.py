"""Several embedded lines behind one `LineSource`, as a worker holds them."""

import asyncio
from dataclasses import replace

from prometheus_client.parser import text_string_to_metric_families

import agents
from models.durations import Durations
from models.line import Operation
from models.paces import OperationPaces
from models.targets import LateOrder
from streams.metrics import Metrics


def untidy_status(status):
    """The small shift's status, as if B1 served both operations and no plan saved its first lot."""
    first, second = status.line.operations
    line = replace(
        status.line, id="untidy", operations=(Operation(first.id, (*first.machines, "B1")), second)
    )
    risks = (status.risks[0]._replace(store_by=status.clock + 30, probability=0.9), *status.risks[1:])
    durations = Durations({"O2": OperationPaces(0.1, 30, 1.1, {"B1": 1.2}, {"G": 2.0})})
    late = [LateOrder(f"PO-{n}", ("L3",), 0, n, n, 0.5, "B1 is down") for n in (2, 9, 0, 1, 5)]
    status = replace(status, durations=durations, late_orders=tuple(late))
    return replace(status, line=line, risks=risks, inferences={"lost-up": 2}, stored_lots=("L3",))


class Fleet:
    def __init__(self):
        self.runners = {}
        self.seconds = 0.0
        self.is_healthy = self.is_ready = True
        self.metrics = Metrics(self, lambda: self.seconds, configured=["small", "elsewhere"])

    def add(self, shift, events=()):
        runner = self.runners[shift.line.id] = agents.embedded(shift.line, shift.schedule)
        runner.observer = self.metrics
        self.feed(events)
        return runner

    def feed(self, events):
        for event in events:
            self.runners[event.line].feed(event)

    def exposition(self):
        return asyncio.run(self.metrics.scrape()).decode()

    def samples(self):
        return [s for family in text_string_to_metric_families(self.exposition()) for s in family.samples]

    def value(self, name, **labels):
        found = [
            s for s in self.samples() if s.name == f"linemend_{name}" and labels.items() <= s.labels.items()
        ]
        assert len(found) <= 1
        return found[0].value if found else None

    def line_ids(self):
        return list(self.runners)

    def status(self, line_id):
        return self.runners[line_id].status()

    def view(self, line_id):
        return self.runners[line_id].view()

    def lot_ids(self, line_id):
        return self.runners[line_id].lot_ids(line_id)

    def lot(self, line_id, lot):
        return self.runners[line_id].lot(line_id, lot)

    def preview_job(self, command):
        return self.runners[command.line].preview_job(command)

    def submit(self, command):
        self.runners[command.line].submit(command)

    def healthy(self):
        return self.is_healthy

    def ready(self):
        return self.is_ready
