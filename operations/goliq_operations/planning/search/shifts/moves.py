"""Changes to one person's shift, ranked by what they promise."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from goliq_operations.planning.formatting import HOUR
from goliq_operations.planning.search.shifts.program import Program
from goliq_operations.planning.search.shifts.timetable import Duties, Duty, Timetable

_MOST_DUTIES = 300  # With more, one person changes too little to be worth a simulation.
_MOST_MOVES = 2000


def promising_moves(
    duties: Duties, program: Program, more: np.ndarray, fewer: np.ndarray, cost_weight: float, most_cost: float
) -> Iterator[Duties]:
    """The shifts with one person added, dropped or put on another duty, the most promising first.

    Args:
        more, fewer: For each step of the cycle, what one more person gains there, and what one fewer loses.
        cost_weight: What a unit of cost counts against those.
        most_cost: What the shifts may cost.
    """
    if len(duties) > _MOST_DUTIES:
        return
    timetable = program.timetable
    others = [*_new_duties(program, more), *(other for duty in duties for other in _other_breaks(duty, timetable))]
    olds, news = [None, *duties], [None, *dict.fromkeys(others)]
    before, after = (_working(each, program) for each in (olds, news))
    gains = (1 - before) @ (after * more[program.steps]).T - (before * fewer[program.steps]) @ (1 - after).T
    extra_cost = _change(olds, news, program.cost)
    gains -= cost_weight * extra_cost
    is_allowed = (extra_cost <= most_cost - program.cost(duties)) & _keeps_counts(duties, olds, news, timetable)

    limits, people = program.limits, timetable.on_duty(duties)
    is_allowed &= (before * (people[program.steps] <= limits.fewest)) @ (1 - after).T == 0
    is_allowed &= (1 - before) @ (after * (people[program.steps] >= limits.most)).T == 0
    repeats = np.array([timetable.repeats(day) for day in (program.steps // timetable.per_day).tolist()])
    is_allowed &= people.sum() + after @ repeats - (before @ repeats)[:, None] >= program.work * HOUR / timetable.step
    if limits.max_hours is not None:
        is_allowed &= _change(olds, news, timetable.paid_hours) <= limits.max_hours - timetable.paid_hours(duties)

    places = np.flatnonzero(is_allowed)
    for place in places[np.argsort(-gains.ravel()[places].round(9), kind="stable")[:_MOST_MOVES]]:
        old, new = divmod(place, len(news))
        if olds[old] != news[new]:
            yield duties - _one(olds[old]) + _one(news[new])


def _change(olds: list[Duty | None], news: list[Duty | None], total: Callable[[Duties], float]) -> np.ndarray:
    """By how much a total grows, with a row for each old duty and a column for each new one."""
    old_values, new_values = (np.array([total(_one(duty)) for duty in each]) for each in (olds, news))
    return np.asarray(new_values - old_values[:, None])


def _keeps_counts(duties: Duties, olds: list[Duty | None], news: list[Duty | None], timetable: Timetable) -> np.ndarray:
    """Which moves leave each kind of shift with its fewest and most people on each day."""

    def place(duty: Duty | None) -> int:
        return -1 if duty is None else duty.start // timetable.per_day * len(timetable.kinds) + duty.kind

    counts = Counter(map(place, duties.elements()))
    kinds = timetable.kinds
    may_go = [duty is None or counts[place(duty)] > kinds[duty.kind].fewest for duty in olds]
    is_full = [duty is not None and counts[place(duty)] == kinds[duty.kind].most for duty in news]
    stays = np.equal.outer([*map(place, olds)], [*map(place, news)])
    return np.asarray(stays | np.logical_and.outer(may_go, np.logical_not(is_full)))


def _new_duties(program: Program, more: np.ndarray) -> Iterator[Duty]:
    """One for each kind and start, with its breaks where they are missed least."""
    timetable = program.timetable
    so_far = np.append(0, np.cumsum(np.tile(more, 2)))
    for (day, kind), starts in timetable.starts.items():
        if day in program.days:
            breaks = []
            for length, first, last in timetable.windows(kind):
                begins = starts[:, None] + np.arange(first, last + 1)
                breaks.append((first + np.argmin((so_far[begins + length] - so_far[begins]).round(9), 1)).tolist())
            yield from (Duty(kind, start, tuple(own)) for start, *own in zip(starts.tolist(), *breaks, strict=True))


def _other_breaks(duty: Duty, timetable: Timetable) -> Iterator[Duty]:
    for index, (_, first, last) in enumerate(timetable.windows(duty.kind)):
        for begin in range(first, last + 1):
            yield duty._replace(breaks=(*duty.breaks[:index], begin, *duty.breaks[index + 1 :]))


def _working(duties: list[Duty | None], program: Program) -> np.ndarray:
    """A row for each, with 1 in those of the program's steps in which it serves."""
    working = np.zeros((len(duties), program.timetable.size))
    for row, duty in zip(working, duties, strict=True):
        if duty is not None:
            row[program.timetable.steps_of(duty)] = 1
    return working[:, program.steps]


def _one(duty: Duty | None) -> Duties:
    return Counter([] if duty is None else [duty])
