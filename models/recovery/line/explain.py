"""Why a step changed, and why a window breaks, in words for the floor. Each is read off the timetable."""

from models.recovery.line.kernels.records import NONE, Network, Records
from models.recovery.line.network import Indexed
from models.recovery.line.timeline import SAME_MINUTES, Timeline, UnitWait


class Explainer:
    def __init__(
        self, indexed: Indexed, net: Network, line: Timeline, waiting: Records, failed: set[int]
    ) -> None:
        self._indexed, self._net, self._rows = indexed, net, line.rows
        self._back_at = {
            machine.id: max(0.0, machine.available_at - indexed.problem.now)
            for machine in indexed.problem.machines
            if indexed.heads[machine.id][0] in failed
        }
        self._finish_if_waiting = waiting["finish"].tolist()
        self._broken_if_waiting = waiting["broken"].tolist()
        self._line, self._links = line, line.links
        self._named: dict[tuple[str, str], set[str]] = {}
        """By lot and operation: the lots that its reasons name."""
        self._openers, self._closers = net.windows["opener"].tolist(), net.windows["closer"].tolist()

    def reasons(self, held: dict[int, str | None]) -> dict[int, str | None]:
        """For each of these steps. One that is late waits for a fact, so it may name another lot first."""
        rows = self._rows
        late = {n for n in held if rows[n].start > rows[n].planned and not self._line.is_moved(n)}
        return {
            number: self._reason(number, held[number]) for number in sorted(held, key=lambda n: n not in late)
        }

    def held_for(self, number: int) -> str | None:
        """The window that makes its load start later than it could, and later than planned."""
        rows, row = self._rows, self._rows[number]
        if row.start <= row.planned + SAME_MINUTES and not self._line.is_moved(number):
            return None
        load = self._line.load(number)
        opener = max(load, key=lambda member: rows[member].hold)
        if rows[opener].hold == -float("inf") or row.start <= self._line.open_start(load) + SAME_MINUTES:
            return None
        minutes = max(rows[member].minutes for member in load)
        if rows[opener].hold < min(row.finish, self._line.earliest(load) + minutes) - SAME_MINUTES:
            return None
        if not self._net.run["closures"][0] and rows[opener].hold < row.finish - SAME_MINUTES:
            return None
        limits = self._net.windows["limit"]
        windows = self._links[rows[opener].opens : rows[opener].closes]
        tightest = max(windows, key=lambda window: rows[self._closers[window]].start - limits[window])
        return self._indexed.window_name(tightest)

    def _reason(self, number: int, held_for: str | None) -> str | None:
        """None if the step keeps its planned place, or had none."""
        row = self._rows[number]
        if self._line.is_moved(number):
            return self._why_moved(number)
        if row.home == NONE or abs(row.start - row.planned) <= SAME_MINUTES:
            return None
        if held_for is not None:
            return f"it is held for window {held_for}"
        return self._why_later(number) if row.start > row.planned else self._why_sooner(number)

    def cause(self, number: int, window: int | None) -> str:
        """Of a broken window that this step closes. None stands for its `latest_start`."""
        row = self._rows[number]
        if window is not None:
            return "this plan has no earlier place for it, and holding it longer would not help"
        if row.latest < -SAME_MINUTES:
            return "its window has already closed"
        if self._line.ready(number) > row.latest + SAME_MINUTES:
            return "it arrives after its window closes"
        if (wait := self._line.unit_wait(self._line.load(number))) and wait.until >= row.start - SAME_MINUTES:
            return self._why_no_unit(number, wait)
        return "this plan has no earlier place for it on a qualified machine"

    def _why_moved(self, number: int) -> str:
        row = self._rows[number]
        home, name = self._rows[row.home], self._indexed.machine_ids[row.home]
        minutes = self._indexed.steps[number - 1][1].process.get(name)
        if minutes is None:
            return f"it is not qualified for {name}"
        if self._down_until(row.home) > max(row.planned, 0.0) + SAME_MINUTES:
            return f"{name} is down"
        if self._line.after_closures(row.home, row.planned, minutes) > row.planned + SAME_MINUTES:
            return f"{name} is closed"
        if self._saves_window(number):
            return "it saves its window"
        if self._finish_if_waiting[number] > max(row.due, row.finish) + SAME_MINUTES:
            return "it cuts its delay"
        if other := self._in_place_of(number, minutes):
            return f"it makes room for lot {other}"
        if self._line.ready(number) > row.planned + SAME_MINUTES:
            return self._why_not_ready(number)
        if home.free > row.planned + SAME_MINUTES:
            return f"{name} is still busy"
        return self._shared_load(number) or f"keeping it on {name} would hold up other steps"

    def _why_later(self, number: int) -> str:
        rows, row, load = self._rows, self._rows[number], self._line.load(number)
        name, start = self._indexed.machine_ids[row.machine], row.start - SAME_MINUTES
        previous = rows[load[0]].previous
        if self._down_until(row.machine) > max(row.planned, self._line.ready(number)):
            return f"{name} is down"
        if self._line.ready(number) >= start:
            return self._why_not_ready(number)
        wished = max(self._line.earliest(load), row.planned)
        if (
            wished
            < start
            <= self._line.after_closures(row.machine, wished, max(rows[one].minutes for one in load))
        ):
            return f"{name} is closed"
        last = max(load, key=self._line.ready)
        if self._line.ready(last) >= start:
            return f"it waits to share a load with lot {self._name(number, last)}"
        if self._line.earliest(load) < start:
            return self._shared_load(number) or "it is timed with the steps that follow it"
        if (wait := self._line.unit_wait(load)) and wait.until >= start:
            return self._why_no_unit(number, wait)
        if rows[previous].free <= max(row.planned, self._line.ready(number)) + SAME_MINUTES:
            return f"{name} needs a conversion first"
        if previous == row.machine:
            return f"{name} is still busy"
        if self._lot(previous) == self._lot(number):
            return "it waits for its own earlier step"
        if self._is_guest(previous) or rows[previous].planned > row.planned:
            return f"it makes room for lot {self._name(number, previous)}"
        return f"it waits for lot {self._name(number, previous)}"

    def _why_sooner(self, number: int) -> str:
        rows, row = self._rows, self._rows[number]
        finish = row.planned + row.finish - row.start - SAME_MINUTES
        if self._saves_window(number) or row.planned > row.latest + SAME_MINUTES >= row.start:
            return "it saves its window"
        if row.planned > row.latest + SAME_MINUTES:
            return "it shortens its window overrun"
        if self._line.after_closures(row.machine, row.planned, row.minutes) > row.planned + SAME_MINUTES:
            return f"{self._indexed.machine_ids[row.machine]} is closed"
        if finish > row.due:
            return "it cuts its delay"
        if other := self._in_place_of(number, row.minutes):
            return f"it makes room for lot {other}"
        if row.after != NONE and rows[row.after].start < finish + rows[row.after].wait:
            return "its next step starts early"
        if shared := self._shared_load(number):
            return shared
        if self._room_at(number, row.planned) < self._net.run["margin"][0]:
            return "it leaves more room in its window"
        if freed := self._frees_unit(number, finish):
            return freed
        if row.next != NONE and self._may_name(number, row.next):
            return f"it makes room for lot {self._name(number, row.next)}"
        return "starting it as planned would hold up other steps"

    def _why_no_unit(self, number: int, wait: UnitWait) -> str:
        pool = self._indexed.problem.resources[wait.pool].id
        if wait.converts:
            return f"{self._indexed.machine_ids[self._rows[number].machine]} waits for {pool} to convert it"
        if wait.holder == NONE or self._lot(wait.holder) == self._lot(number):
            return f"it waits for {pool}"
        return f"it waits for {pool}, which lot {self._name(number, wait.holder)} has"

    def _frees_unit(self, number: int, planned_finish: float) -> str | None:
        """If the next lot to need one of its pools takes it before this step was to be done."""
        row, uses = self._rows[number], self._net.uses
        for use in uses[row.uses : row.uses_end]:
            later = uses[use["next"]]
            if (
                later["takes"]
                and not use["converts"]
                and row.finish - SAME_MINUTES <= later["begin"] < planned_finish
                and self._may_name(number, later["step"])
            ):
                pool = self._indexed.problem.resources[use["pool"] - 1].id
                return f"it frees {pool} for lot {self._name(number, later['step'])}"
        return None

    def _down_until(self, head: int) -> float:
        return self._back_at.get(self._indexed.machine_ids[head], -float("inf"))

    def _is_guest(self, number: int) -> bool:
        """Whether it was not planned on its machine."""
        return self._rows[number].home == NONE or self._line.is_moved(number)

    def _why_not_ready(self, number: int) -> str:
        return (
            "it arrives late" if self._line.ready(number) > SAME_MINUTES else "its planned start has passed"
        )

    def _room_at(self, number: int, start: float) -> float:
        """The minutes that its tightest window would have left."""
        row, most = self._rows[number], self._net.windows["most"]
        windows = self._links[row.closes : row.links_end]
        return min([row.latest, *(self._rows[self._openers[w]].finish + most[w] for w in windows)]) - start

    def _saves_window(self, number: int) -> bool:
        return self._broken_if_waiting[number] > self._rows[number].broken

    def _shared_load(self, number: int) -> str | None:
        row = self._rows[number]
        for member in self._line.load(number):
            if (self._rows[member].home, self._rows[member].planned) != (
                row.home,
                row.planned,
            ) and self._may_name(number, member):
                return f"it shares a load with lot {self._name(number, member)}"
        return None

    def _in_place_of(self, number: int, minutes: float) -> str | None:
        """The other lot that now takes most of this step's planned place."""
        row, most, found = self._rows[number], SAME_MINUTES, NONE
        for other in self._line.queue(row.home):
            taker = self._rows[other]
            if taker.start >= row.planned + minutes:
                break
            taken = min(taker.finish, row.planned + minutes) - max(taker.start, row.planned)
            as_planned = not self._is_guest(other) and abs(taker.start - taker.planned) <= SAME_MINUTES
            if taken > most and not as_planned and self._may_name(number, other):
                most, found = taken, other
        return self._name(number, found) if found else None

    def _may_name(self, number: int, other: int) -> bool:
        """Not if the other lot's reasons at this operation lead back to this one."""
        lot, operation, _ = self._indexed.keys[number - 1]
        seen, unseen = set(), [self._lot(other)]
        while unseen and lot not in seen:
            if (named := unseen.pop()) not in seen:
                seen.add(named)
                unseen += self._named.get((named, operation), ())
        return lot not in seen

    def _name(self, number: int, other: int) -> str:
        self._named.setdefault(self._indexed.keys[number - 1][:2], set()).add(self._lot(other))
        return self._lot(other)

    def _lot(self, number: int) -> str:
        return self._indexed.keys[number - 1][0]
