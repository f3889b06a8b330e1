"""A seeded shift on two lines, what an undisturbed run makes of it, and ways to disturb it."""

import random
import signal
import sys
import time
from collections import Counter, defaultdict
from itertools import groupby, pairwise
from pathlib import Path

import orjson

import agents
from linemend._files.line.folder import read_line_folder, write_line_folder
from models.live.state import Proposal
from models.live.storage import LINES, PLANS, TABLES, take_changes
from models.times import from_rfc3339
from simfeed.feeder import Publisher
from simfeed.floor.failures import FailureRates, random_failures
from simfeed.lines.assembly import AssemblySettings, generate_assembly
from simfeed.lines.paper import LineSettings, generate
from simfeed.loop import Scenario, simulate
from streams.kafka import line_log
from streams.kafka.cluster.settings import LINE_LOG
from tests.agents.small_line import of_type, without_timing
from tests.rig import wait_for
from tests.streams.kafka import dying_worker

LINE_IDS = ("line-a", "line-b")  # on different partitions of two
_RATES = FailureRates(short_every_minutes=900, long_every_minutes=6000)
_QUICKEST = 0.9  # plans use learned times, and runs here vary by 3%
DYING_WORKER = (sys.executable, str(Path(dying_worker.__file__)))


class Plant:
    def __init__(self, rig, seed, line_ids=LINE_IDS, assembly=(), days=2.5, refine_seconds=1):
        """The lines in `assembly` have loops, loads, splits and merges. None refines for the default."""
        self._flags = () if refine_seconds is None else ("--refine-seconds", refine_seconds)
        self.rig, self._assembly, self._days = rig, assembly, days
        self.folders, self.lines, self.schedules, self.long_failures = [], {}, {}, []
        self.outputs, self.proposals = [], []
        """As `assert_undisturbed` last found them."""
        events = []
        for number, line_id in enumerate(line_ids):
            events += self._rehearse(line_id, seed * 10 + number)
        self.unsent = sorted(events, key=lambda event: event.time)
        self._events = list(self.unsent)
        self._publisher = Publisher(rig.settings, rig.producer)

    def send(self, count=None):
        """In order across the topics too, or a busy machine would change the input itself."""
        sending, self.unsent = self.unsent[:count], self.unsent[count:] if count else []
        for _, run in groupby(sending, type):
            for event in run:
                self._publisher.send(event)
            self._publisher.flush()

    def send_until(self, done):
        """Send a little at a time, as the workers keep up. False if the shift ran out first."""
        while self.unsent and not done():
            self.send(30)
            wait_for(lambda: done() or self.rig.is_idle(), "the workers", 240, pause=0.3)
        return done()

    def start_worker(self, **options):
        return self.rig.start_worker(*self.folders, *self._flags, **options)

    def assert_undisturbed(self):
        """The log holds the shift, and the tables and messages are what one quiet pass over it gives.

        The second stage runs by the wall clock, so its proposals are taken from the log, where they stand.
        Returns how many messages were repeats.
        """
        self.rig.wait_until_idle(refined=True)
        tables = self._replay_the_log()
        for table in TABLES:
            found, expected = (_comparable(table, rows) for rows in (self.rig.table(table), tables[table]))
            for key in found.keys() | expected.keys():
                assert found.get(key) == expected.get(key), (table, key)
        published = self.rig.read("recovery-plan") + self.rig.read("window-risk")
        by_id = {}
        for message in published:
            assert by_id.setdefault(message["id"], message) == message, "two messages share an id"
        assert _by_id(by_id.values()) == _by_id(self.outputs)
        assert self.rig.read("dead-letter") == []
        plans = of_type("recovery-plan", published)
        for plan in plans:
            if plan["line"] not in self._assembly:  # this check knows neither visits nor loads
                assert_can_be_carried_out(plan, self.schedules[plan["line"]])
        # Nothing is still due for the second stage, and that is not for want of any.
        assert self.proposals and all(proposal.outcome != "failed" for proposal in self.proposals)
        planned = {(p["line"], o["machine"], from_rfc3339(o["since"])) for p in plans for o in p["down"]}
        for line_id, failure in self.long_failures:
            starts = [
                since for line, machine, since in planned if (line, machine) == (line_id, failure.machine)
            ]
            assert any(abs(since - failure.start) < 0.01 for since in starts), failure
        return len(published) - len(by_id)

    def _replay_the_log(self):
        tables, self.outputs, self.proposals = {table: {} for table in TABLES}, [], []
        records = self.rig.records(self.rig.settings.topic(LINE_LOG))
        for line_id, line in self.lines.items():
            runner, events = agents.embedded(line, self.schedules[line_id]), []
            agent = runner._line
            agent.adopt_folder_schedule()
            for batch in _logged_inputs(record for record in records if record.key == line_id.encode()):
                for message in batch:
                    (self.proposals if isinstance(message, Proposal) else events).append(message)
                    self.outputs += runner._drain(agent.handle(message))
                self.outputs += runner._drain(agent.end_batch())
            assert _in_time_order(events) == _in_time_order(e for e in self._events if e.line == line_id)
            for table, key, entry in take_changes(agent.live):
                if entry is not None:
                    tables[table][line_id, key] = orjson.loads(orjson.dumps(entry))
        return tables

    def _rehearse(self, line_id, seed):
        folder = self.rig.folder / f"{self.rig.settings.prefix}{line_id}"
        days, lots = self._days, round(8 * self._days)
        settings = LineSettings(seed, machines=(3, 2, 2, 3), groups=4, lots=lots, days=days, line_id=line_id)
        if line_id in self._assembly:
            made = generate_assembly(AssemblySettings(seed, lots=10, days=2, groups=3, line_id=line_id))
        else:
            made = generate(settings)
        write_line_folder(folder, *made)
        line, schedule = read_line_folder(folder)
        failures = random_failures(line, schedule.start, schedule.end, seed, _RATES)
        scenario = Scenario(line, schedule, failures, schedule.start, schedule.end, noise=0.03, seed=seed)
        trial = simulate(scenario, agents.embedded(line, schedule, "wait"))
        last = trial.events[-1].time
        self.long_failures += [
            (line_id, failure)
            for failure in trial.outcome.failures
            if failure.minutes > line.long_failure_minutes
            and failure.start + line.long_failure_minutes < last
        ]
        self.folders.append(folder)
        self.lines[line_id], self.schedules[line_id] = line, schedule
        return trial.events


def _logged_inputs(records):
    """Each record's messages, less the events that an earlier record brought. Answers are worked out anew."""
    had = set()
    for record in records:
        if not line_log.is_answer(record.value):
            inputs = line_log.decode(record.value, line_log.Inputs)
            places = {
                index: (origin.source, place)
                for origin in inputs.origins
                for index, place in zip(origin.indexes, origin.places, strict=True)
            }
            yield [message for index, message in enumerate(inputs.messages) if places.get(index) not in had]
            had.update(places.values())


def _in_time_order(events):
    """As they stand, but for the order of those at one instant."""
    moments = groupby(events, lambda event: event.to_message()["time"])
    return [sorted(orjson.dumps(event.to_message()) for event in group) for _, group in moments]


def kill_repeatedly(plant, points, seed):
    """One worker after another dies at these points. Returns the deaths at each."""
    rng, deaths = random.Random(seed), Counter()
    for point in points:
        often = point.startswith(("mid-solve", "mid-intake", "any"))
        times = 1 if "refin" in point else rng.randint(1, 4 if often else 2)
        worker = plant.start_worker(program=DYING_WORKER, env={"DIE_AT": f"{point}:{times}"})
        while worker.process.poll() is None and not worker.logs("ready"):
            time.sleep(0.05)
        if not plant.send_until(lambda: worker.process.poll() is not None):  # noqa: B023
            worker.kill()
            point = "at the end"
        assert worker.process.returncode == -signal.SIGKILL, worker.log_path.read_text()
        deaths[point] += 1
    return deaths


def assert_can_be_carried_out(plan, schedule):
    """Judged from the message and the schedule alone."""
    now, operation, slack = from_rfc3339(plan["time"]), plan["operation"], 1e-3
    back = {outage["machine"]: from_rfc3339(outage["expected_up"]) for outage in plan["down"]}
    queues = defaultdict(list)
    for row in plan["assignments"]:
        step, machine = schedule.step(row["lot"], operation), row["machine"]
        start, finish = from_rfc3339(row["start"]), from_rfc3339(row["finish"])
        queues[machine].append((start, finish, step.group))
        if not row.get("pinned"):
            assert start >= back.get(machine, now) - slack, (plan["id"], row)
            assert finish - start >= step.process[machine] * _QUICKEST, (plan["id"], row)
    for machine, queue in queues.items():
        for (_, free, tool), (start, _, group) in pairwise(sorted(queue)):
            assert start >= free + schedule.conversion(operation, machine, tool, group) - slack, plan["id"]


def _by_id(messages):
    return {message["id"]: message for message in without_timing(messages)}


def _comparable(table, entries):
    """Without the solver's seconds, and the place in the line log."""
    if table == PLANS:
        return dict(zip(entries, without_timing(entries.values()), strict=True))
    return {key: entry for key, entry in entries.items() if (table, key[1]) != (LINES, "position")}
