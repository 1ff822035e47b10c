"""The rules laid over the opening hours: which shifts can be worked, and who is then on duty.

Time is counted in steps from the start of the cycle. A step is a period, or less where a break or a shift needs it.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from goliq_operations.planning.fit.forecast import Forecast
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import DAY, HOUR, WEEKDAYS, duration, time_of_day
from goliq_operations.planning.goal import SHORTEST_PERIOD
from goliq_operations.planning.search.shifts.rules import EVERY_DAY, Kind, Rules

_LONGEST_CLOSING_IN_A_SHIFT = 2 * HOUR


class Duty(NamedTuple):
    """One person's shift. ``kind`` is an index into the rules' kinds, and ``breaks`` count from ``start``."""

    kind: int
    start: int
    breaks: tuple[int, ...]


# The people on each duty. Weekdays that share a roster are represented by the first of them.
Duties = Counter[Duty]


class Timetable:
    """``starts[day, kind]`` are the steps at which that kind may start, for each day that represents its group."""

    def __init__(self, rules: Rules, forecast: Forecast) -> None:
        self.rules, self.kinds, self.weekly = rules, rules.kinds, forecast.weekly
        self.step = step_for(rules, forecast.period)
        self.per_period, self.per_day = forecast.period // self.step, DAY // self.step
        self.is_open = np.repeat(forecast.is_open, self.per_period)
        self.size = self.is_open.size
        self.first_of_group = forecast.twins[:: DAY // forecast.period] * forecast.period // DAY
        self.days = np.unique(self.first_of_group).tolist()
        # A plan for one day is for days like those in the log.
        self.weekdays = list(range(7)) if self.weekly else _logged_weekdays(forecast)
        self.starts = {
            (day, index): np.array(list(self._starts(day, kind, forecast.period)), int)
            for day in self.days
            for index, kind in enumerate(self.kinds)
        }

    @property
    def passes_midnight(self) -> bool:
        """Whether some shift serves customers of two days."""
        return any(
            self.is_open[np.arange((day + 1) * self.per_day, start + self.length(kind)) % self.size].any()
            for (day, kind), starts in self.starts.items()
            for start in starts[-1:]
        )

    def repeats(self, day: int) -> int:
        """How many days of the cycle this one stands for."""
        return int(np.sum(self.first_of_group == day))

    def length(self, kind: int) -> int:
        """In steps."""
        return self.kinds[kind].length // self.step

    def windows(self, kind: int) -> list[tuple[int, int, int]]:
        """For each break its length, and the first and the last step of the shift at which it may begin."""
        return [
            (pause.length // self.step, -(-pause.earliest // self.step), (pause.latest - pause.length) // self.step)
            for pause in self.kinds[kind].breaks
        ]

    def steps_of(self, duty: Duty) -> np.ndarray:
        """Those in which this person is not on a break."""
        working = np.ones(self.length(duty.kind), bool)
        for begin, (length, _, _) in zip(duty.breaks, self.windows(duty.kind), strict=True):
            working[begin : begin + length] = False
        return (duty.start + np.flatnonzero(working)) % self.size

    def on_duty(self, duties: Duties) -> np.ndarray:
        """The people who serve in each step of the cycle: none while closed."""
        people = np.zeros(self.size, int)
        for duty, count in duties.items():
            people[self.steps_of(duty)] += count
        return np.asarray(people.reshape(-1, self.per_day)[self.first_of_group].ravel() * self.is_open)

    def paid_hours(self, duties: Duties) -> float:
        """Over the cycle."""
        each = (self.kinds[duty.kind].paid_hours * self.repeats(duty.start // self.per_day) for duty in duties)
        return round(sum(hours * count for hours, count in zip(each, duties.values(), strict=True)), 6)

    def when(self, step: int) -> str:
        """As in "on Monday at 07:30"."""
        day, time = divmod(step, self.per_day)
        return f"on {WEEKDAYS[day]} " * self.weekly + f"at {time_of_day(time * self.step)}"

    def check_coverage(self) -> None:
        """Refuse rules under which some open time has no shift, or a shift that must be worked has no time."""
        covered = np.repeat(self.first_of_group != np.arange(self.first_of_group.size), self.per_day)
        for (day, index), starts in self.starts.items():
            covered[(starts[:, None] + np.arange(self.length(index))) % self.size] = True
            kind, is_open = self.kinds[index], self.is_open.reshape(-1, self.per_day)[day].any()
            if kind.fewest and is_open and self.weekdays[day] in kind.weekdays and not starts.size:
                raise ValueError(
                    f"the shift {kind.name!r} needs at least {kind.fewest}, but none of its starts fits the opening "
                    f"hours{f' on {WEEKDAYS[day]}' * self.weekly}; change its starts or weekdays, or add --overhang"
                )
        if (bare := np.flatnonzero(self.is_open & ~covered)).size:
            remedy = "allow more starts and weekdays"
            if not self.rules.overhang:
                remedy = f"add a shorter shift, {remedy}, or let shifts pass the opening hours with --overhang"
            raise ValueError(f"no shift can be worked {self.when(bare[0])}, when the service is open; {remedy}")

    def _starts(self, day: int, kind: Kind, period: int) -> Iterator[int]:
        if self.weekdays[day] not in kind.weekdays:
            return
        spacing = math.gcd(period, kind.length)  # So that a shift can end at closing time.
        for time in range(0, DAY, self.step):
            in_range = any((time - first) % DAY <= _span(first, last) for first, last in kind.starts)
            is_named = any(time in (first, last % DAY) for first, last in kind.starts)
            start = day * self.per_day + time // self.step
            if (is_named or (time % spacing == 0 and (in_range or not kind.starts))) and self._fits(start, kind):
                yield start

    def _fits(self, start: int, kind: Kind) -> bool:
        length = kind.length // self.step
        working = np.flatnonzero(self.is_open[(start + np.arange(length)) % self.size])
        if not working.size or start % self.per_day + working[0] >= self.per_day:
            return False
        if (np.diff(working).max(initial=1) - 1) * self.step > _LONGEST_CLOSING_IN_A_SHIFT:
            return False
        return bool(self.rules.overhang or (working[0] == 0 and working[-1] == length - 1))


def by_weekday(model: Model, rules: Rules) -> Model:
    """The same model, in which weekdays share a group only if they can share their shifts.

    Rules may tell like weekdays apart. And shifts that pass midnight tie each day of a week to the one before.
    """
    forecast = model.forecast
    if not forecast.days.dated and any(kind.weekdays != EVERY_DAY for kind in rules.kinds):
        raise ValueError("the shifts have weekdays, but the log has no calendar; leave their weekdays out")
    groups = forecast.groups if forecast.weekly else [tuple(_logged_weekdays(forecast))]
    groups = [alike for group in groups for alike in _with_equal_kinds(rules, group)]
    if len(groups) > len(forecast.groups):
        week = model.as_week(groups)
        is_planned = np.isin(np.arange(7), np.concatenate(groups))[:, None]
        forecast = dataclasses.replace(week.forecast, arrivals=week.forecast.arrivals * is_planned)
        model = dataclasses.replace(week, forecast=forecast)
    if forecast.weekly and Timetable(rules, forecast).passes_midnight:
        return model.as_week([(day,) for day in range(7)])
    return model


def _logged_weekdays(forecast: Forecast) -> list[int]:
    return sorted(set(forecast.days.weekdays.tolist()) if forecast.days.dated else EVERY_DAY)


def _with_equal_kinds(rules: Rules, weekdays: tuple[int, ...]) -> list[tuple[int, ...]]:
    by_kinds: dict[tuple[bool, ...], tuple[int, ...]] = {}
    for day in weekdays:
        kinds = tuple(day in kind.weekdays for kind in rules.kinds)
        by_kinds[kinds] = (*by_kinds.get(kinds, ()), day)
    return list(by_kinds.values())


def _span(first: int, last: int) -> int:
    return last - first if last >= first else last - first + DAY


def step_for(rules: Rules, period: int) -> int:
    """The longest step on which the periods, the shifts and a place for each break all lie."""
    breaks = [pause for kind in rules.kinds for pause in kind.breaks]
    times = [time for kind in rules.kinds for starts in kind.starts for time in starts]
    step = math.gcd(period, *times, *(kind.length for kind in rules.kinds), *(pause.length for pause in breaks))
    for pause in breaks:
        if -(-pause.earliest // step) * step + pause.length > pause.latest:
            step = math.gcd(step, pause.earliest)
    if step < SHORTEST_PERIOD:
        raise ValueError(f"the shifts' times do not go with periods of {duration(period)}; try --period 15min or 30min")
    return step
