"""Changes to one person's shift, ranked by what they promise."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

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
    old_costs, new_costs = (np.array([program.cost(_one(duty)) for duty in each]) for each in (olds, news))
    gains -= cost_weight * (new_costs - old_costs[:, None])
    gains[new_costs - old_costs[:, None] > most_cost - program.cost(duties)] = -np.inf
    for place in np.argsort(-gains.round(9), axis=None, kind="stable")[:_MOST_MOVES]:
        old, new = divmod(place, len(news))
        if gains[old, new] == -np.inf:
            return
        if olds[old] != news[new] and program.allows(moved := duties - _one(olds[old]) + _one(news[new])):
            yield moved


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
