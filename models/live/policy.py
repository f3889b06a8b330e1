"""When to plan, and what a change costs. One policy serves every floor.

A plan is cheap, so one is made whenever it may matter. Only what the floor has already been shown is dear:
a change to a step that is due within `notice_minutes`. Prices are in minutes of weighted delay.
"""

from dataclasses import replace

from models.live.state import LineState, Need
from models.recovery.options import SolveOptions

STORM_MINUTES = 60.0
_ASKS_IN_A_STORM = 3
_REVIEWS_A_NOTICE = 4
_MOST_FRUITLESS, _MOST_IGNORED = 3, 5
"""Each doubles the pause between reviews."""
_MOVES_A_DOUBLING = 2
_BY_CHANCE_NOISES, _MUCH_IN_LONG_FAILURES = 50.0, 8.0
_LATER_MOVE_MINUTES, _LATER_ORDER_MINUTES = 2.0, 0.5
_SHOWN_MINUTES, _SHOWN_NOISES = 5.0, 1.0
"""The price of an instruction, for each hour of notice."""
_MARGIN_NOISES = 2.0
_MARGIN_PRICE = 2.5  # a hold delays a step or two

UPSETS = ("failure", "schedule", "estimate", "overrun", "early-return", "planned-down")
"""These causes change much at one operation, so they are planned there first."""
DRIFT = ("drift", "window-risk")
"""These come from the floor's own scatter."""


class Policy:
    def __init__(self, state: LineState) -> None:
        self._state, self._head, self._line = state, state.head, state.line
        self._noise = state.head.durations.noise

    def ask(self, need: Need) -> None:
        """It replaces the need that has the same cause, subject and operation."""
        self._head.needs[need.key] = need

    def withdraw(self, causes: tuple[str, ...], subject: str) -> None:
        needs = self._head.needs
        for key in [key for key, need in needs.items() if need.subject == subject and need.cause in causes]:
            del needs[key]

    def ask_to_relist(self, operation: str, cause: str) -> None:
        """The plans in force list the wrong lots, or rest on something that was not so."""
        not_before = max(self.when_settled("lots"), self._head.reviewed_at + self._shunned_minutes())
        self.ask(Need(operation, cause, "always", not_before))

    def when_settled(self, source: str) -> float:
        """At once, unless the source keeps asking. Then when it settles, or an hour after the last plan."""
        head, clock = self._head, self._state.clock
        recent = [time for time in head.recent_needs.get(source, ()) if time > clock - STORM_MINUTES]
        if clock not in recent:
            recent.append(clock)
        head.recent_needs[source] = recent[-1 - _ASKS_IN_A_STORM :]
        if len(recent) <= _ASKS_IN_A_STORM:
            return clock
        return min(clock + self._line.settle_minutes, head.planned_at + STORM_MINUTES)

    def next_review(self, urgent: bool = False) -> float:
        """Reviews that find nothing come ever further apart, and so do those that the floor ignores."""
        pause = 0.0 if urgent else self._least_pause * 2.0**self._head.fruitless
        return self._head.reviewed_at + max(pause, self._shunned_minutes())

    @property
    def is_stale(self) -> bool:
        """A plan moves only the nearer steps. After a horizon, more of those that it left late can move."""
        return self._state.clock >= self._head.reviewed_at + self._line.horizon_minutes

    def is_worth_leaving_master(self, behind: float, far_behind: bool) -> bool:
        """Given how late the late steps are in sum, and whether one is as late as after a long failure.

        Small errors add up now and then, and the schedule's slack takes them back.
        """
        much = _MUCH_IN_LONG_FAILURES * self._line.long_failure_minutes
        if far_behind:
            return behind >= min(_BY_CHANCE_NOISES * self._noise, much / 2)
        return self._noise > 0 and behind >= much

    @property
    def is_shunned(self) -> bool:
        """The floor has not been making the plans' moves."""
        return self._head.ignored >= _MOVES_A_DOUBLING

    def note_review(self, published: bool) -> None:
        head = self._head
        head.reviewed_at = self._state.clock
        head.fruitless = 0 if published else min(head.fruitless + 1, _MOST_FRUITLESS)

    def note_move(self, followed: bool) -> None:
        """A step has started that a plan had taken off its machine."""
        ignored = self._head.ignored + (-1 if followed else 1)
        self._head.ignored = min(max(ignored, 0), _MOVES_A_DOUBLING * _MOST_IGNORED)

    def is_shown(self, start: float) -> bool:
        """Whether the floor has already read that a step starts then."""
        return start < self._state.clock + self._line.notice_minutes

    def prices(self, start: float) -> tuple[float, float]:
        """Of sending a step to another machine, and of putting a later one before it."""
        if not self.is_shown(start):
            return _LATER_MOVE_MINUTES, _LATER_ORDER_MINUTES
        # A gain on paper that is smaller than the noise is not real.
        price = _SHOWN_MINUTES + _SHOWN_NOISES * self._noise
        price *= max(self._line.notice_minutes / 60, 1.0)
        return price, price

    @property
    def margin(self) -> float:
        """The room to leave before a deadline. With less, an operator's usual lateness raises a warning."""
        line = self._line
        return line.risk_margin_minutes + line.drift_tolerance_minutes + _MARGIN_NOISES * self._noise

    @property
    def grace(self) -> float:
        """How long after its time a repair is still on time."""
        return min(self._line.drift_tolerance_minutes, self._noise)

    def options(self, options: SolveOptions, pays_for_margins: bool) -> SolveOptions:
        """The noisier the floor, the likelier it is that a missing minute of margin spoils the lot."""
        return replace(
            options,
            min_gain_minutes=self._line.min_gain_minutes,
            freeze_minutes=self._line.freeze_minutes,
            margin_minutes=self.margin,
            margin_price=_MARGIN_PRICE + self._noise if pays_for_margins else 0.0,
        )

    @property
    def _least_pause(self) -> float:
        return max(
            self._line.drift_tolerance_minutes,
            self._line.notice_minutes / _REVIEWS_A_NOTICE,
            self._noise,
            1.0,
        )

    def _shunned_minutes(self) -> float:
        doublings = self._head.ignored // _MOVES_A_DOUBLING
        return self._least_pause * 2.0**doublings if doublings else 0.0
