"""A whole roster played on given visitors, in one call."""

from typing import NamedTuple

import numpy as np

from goliq_gym.kernel.jit import entry_point
from goliq_gym.pool.kernel.layout import LEFT, NUMBER, WAIT, Period, Space
from goliq_gym.pool.kernel.period import run_period


class Roster(NamedTuple):
    """Period j lasts from ``edges[j]``, gets the visitors from ``offsets[j]``, and plays phase j of a repeated plan."""

    model: np.ndarray
    phases: np.ndarray
    edges: np.ndarray
    offsets: np.ndarray
    visitors: np.ndarray
    system: np.ndarray
    in_service: np.ndarray
    queue: np.ndarray  # With room for everyone, twice.
    trace: np.ndarray  # Working space; without rows, `waits` and `left` are not written.
    books: np.ndarray  # For each period: the profit, the overtime, the busy time and the arrivals.
    waits: np.ndarray  # For each visitor.
    left: np.ndarray


@entry_point
def run_roster(roster: Roster, space: Space) -> None:
    """Play every period, and write the results into the roster's own arrays."""
    model, system, trace = roster.model[0], roster.system[0], roster.trace
    for j in range(len(roster.edges) - 1):
        phase = roster.phases[j % len(roster.phases)]
        period = Period(roster.edges[j], roster.edges[j + 1], phase.servers, phase.price, phase.share)
        numbers = roster.offsets[j], roster.offsets[j + 1]
        run_period(model, system, roster.in_service, roster.queue, roster.visitors, numbers, period, space, trace)
        books = system.profit, system.overtime, system.busy_time, float(system.arrivals)
        for row in range(len(books)):
            roster.books[row, j] = books[row]
        for column in range(system.started + system.abandoned if trace.size else 0):
            number = np.uint64(trace[NUMBER, column])
            roster.waits[number], roster.left[number] = trace[WAIT, column], trace[LEFT, column] > 0
