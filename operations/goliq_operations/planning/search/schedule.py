"""What a search returns: the servers at work, and the shifts that put them there."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from goliq_operations.planning.formatting import DAY, HOUR, time_of_day
from goliq_operations.planning.search.shifts.timetable import Duties, Timetable


@dataclass(frozen=True)
class Shift:
    """So many ``people`` start on ``weekday``, 0 for Monday or None for every day, and stay for ``hours``.

    ``breaks`` are the times of day at which theirs begin, and ``break_minutes`` how long each lasts.
    """

    weekday: int | None
    start: str
    hours: float
    breaks: list[str]
    people: int
    kind: str
    break_minutes: list[int]
    paid_hours: float


@dataclass(frozen=True)
class Schedule:
    """``servers`` are at work in each period of the cycle, or in each of its equal steps; shrinkage makes fractions.

    The rest comes with shifts: ``paid_hours`` and ``cost`` for the cycle, and the fewest ``people`` to work a week.
    """

    servers: np.ndarray
    shifts: list[Shift] = field(default_factory=list)
    paid_hours: float | None = None
    cost: float | None = None
    people: int | None = None


def schedule_of(duties: Duties, timetable: Timetable, presence: float, costs: np.ndarray) -> Schedule:
    """Write out the duties for every day. ``costs`` are for one shift of each kind."""
    shifts, cost, step = [], 0.0, timetable.step
    starting: Counter[int] = Counter()
    present = np.zeros(timetable.size, int)
    for day, first in enumerate(timetable.first_of_group.tolist()):
        for duty in sorted(duties, key=lambda duty: (duty.start, duty.kind, duty.breaks)):
            if duty.start // timetable.per_day != first:
                continue
            kind, people, start = timetable.kinds[duty.kind], duties[duty], duty.start % timetable.per_day
            shifts.append(
                Shift(
                    weekday=day if timetable.weekly else None,
                    start=time_of_day(start * step),
                    hours=kind.length / HOUR,
                    breaks=[time_of_day((start + begin) * step % DAY) for begin in duty.breaks],
                    people=people,
                    kind=kind.name,
                    break_minutes=[pause.length // 60 for pause in kind.breaks],
                    paid_hours=kind.paid_hours,
                )
            )
            cost += people * float(costs[duty.kind])
            starting[day] += people
            present[(day * timetable.per_day + start + np.arange(timetable.length(duty.kind))) % present.size] += people
    # Nobody starts two shifts on one day, is on two at once, or works more than the days allowed.
    in_a_week = starting.total() * (1 if timetable.weekly else 7)
    fewest = max(*starting.values(), int(present.max()), math.ceil(in_a_week / timetable.rules.days_a_week))
    on_duty, paid = timetable.on_duty(duties), sum(shift.people * shift.paid_hours for shift in shifts)
    return Schedule(on_duty if presence == 1 else on_duty * presence, shifts, round(paid, 6), cost, fewest)
