"""The Markov chain of (busy, waiting) under one roster, by uniformisation.

Callers hold a grid indexed by [busy, waiting], whose last column turns arrivals away. Under c servers only some cells
can occur: fewer than c busy with nobody waiting, and the rows from c up. Laid end to end they make every transition a
jump by 1 or by a row's width, so a step is one loop that compiles to SIMD.
"""

import math
from typing import NamedTuple

import numpy as np

from goliq_gym.kernel.jit import entry_point, helper

# Rows of the working array. Each starts and ends with a row's width of zeros.
_UP, _DOWN, _DROP, _STAY, _NOW, _NEXT, _FINAL, _DWELL = range(8)
_MOST_JUMPS = 600.0  # In one stretch, so that the first Poisson weight does not underflow.
_WEIGHTS = 1024
_NEGLIGIBLE = 1e-15
_FLUSHED = 1e-100  # Subnormal numbers are a hundred times slower.


class Rates(NamedTuple):
    """Per unit of time; those of service and of leaving are for one customer."""

    arrival: float
    service: float
    leaving: float
    servers: int
    tagged: bool = False  # If so, the chain loses its probability when the last in line leaves.


class Passage(NamedTuple):
    """Expected integrals over a stretch of time, and the means at its end."""

    waiting_time: float
    busy_time: float
    overtime: float
    time_full: float
    busy: float
    waiting: float
    updates: float  # Of one state, as a measure of the work done.


class Earnings(NamedTuple):
    """Per unit of time."""

    base: float
    per_waiting: float
    per_overtime: float
    when_full: float


def new_work(grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The working arrays for grids of this shape."""
    return np.zeros((_DWELL + 1, grid.size + 2 * grid.shape[1])), np.zeros((2, _WEIGHTS))


@helper
def _place(busy: int, waiting: int, servers: int, width: int) -> int:
    """Where a cell lies once every free server has taken a customer."""
    return width + waiting + (busy if busy < servers else servers + (busy - servers) * width)


@helper
def _prepare(work: np.ndarray, rates: Rates, top: int, width: int, speed: float) -> int:
    """Write the chances of each jump for rows up to ``top``, and clear the rest. Returns the number of states."""
    size = rates.servers + (top - rates.servers + 1) * width
    for row in range(len(work)):
        cleared = work[row]
        for i in range(size + 2 * width):
            cleared[i] = 0.0
    arrival, service, leaving = rates.arrival / speed, rates.service / speed, rates.leaving / speed
    for busy in range(top + 1):
        for waiting in range(width if busy >= rates.servers else 1):
            at = np.uint64(_place(busy, waiting, rates.servers, width))
            up, drop = arrival * (waiting < width - 1), busy * service * (busy > rates.servers)
            work[_UP, at], work[_DROP, at] = up, drop
            work[_DOWN, at] = busy * service - drop + (waiting - (rates.tagged and waiting > 0)) * leaving
            work[_STAY, at] = 1.0 - up - busy * service - waiting * leaving
    return size


@helper
def _poisson(mean: float, weights: np.ndarray) -> int:
    """Write P(N = k) and P(N > k), as far as they matter. Returns their number."""
    count, weight = 0, math.exp(-mean)
    while count <= mean or weight > 1e-3 * _NEGLIGIBLE:
        weights[0, count] = weight if weight > 1e-9 * _NEGLIGIBLE else 0.0
        count += 1
        weight *= mean / count
    tail = weight
    for k in range(count - 1, -1, -1):
        weights[1, k] = tail
        tail += weights[0, k]
    return count


@helper
def _speed(rates: Rates, top: int, width: int) -> float:
    return rates.arrival + max(top, 1) * rates.service + (width - 1) * rates.leaving


@helper
def _top_row(grid: np.ndarray, servers: int) -> int:
    for busy in range(len(grid) - 1, servers, -1):
        for waiting in range(grid.shape[1]):
            if grid[busy, waiting] > _NEGLIGIBLE:
                return busy
    return servers


@entry_point
def advance(grid: np.ndarray, rates: Rates, duration: float, work: np.ndarray, weights: np.ndarray) -> Passage:
    """Move a distribution forward in time, in place."""
    width, servers = grid.shape[1], rates.servers
    waiting_time = busy_time = overtime = time_full = updates = 0.0
    while True:
        top = _top_row(grid, servers)
        speed = _speed(rates, top, width)
        stretch = min(duration, _MOST_JUMPS / speed)
        size, jumps = _prepare(work, rates, top, width, speed), _poisson(speed * stretch, weights)
        for busy in range(len(grid)):
            for waiting in range(width):
                if busy <= top:
                    work[_NOW, np.uint64(_place(busy, waiting, servers, width))] += grid[busy, waiting]
                grid[busy, waiting] = 0.0
        for k in range(jumps):
            now, following = work[_NOW + k % 2], work[_NEXT - k % 2]
            _spread(work, now, following, size, width)
            _gather(work[_DWELL, width:], now[width:], weights[1, k] / speed, size)
            if weights[0, k]:
                _gather(work[_FINAL, width:], now[width:], weights[0, k], size)

        mean_busy = mean_waiting = 0.0
        for busy in range(top + 1):
            for waiting in range(width if busy >= servers else 1):
                i = np.uint64(_place(busy, waiting, servers, width))
                chance, dwell = work[_FINAL, i], work[_DWELL, i]
                grid[busy, waiting] = chance
                mean_busy, mean_waiting = mean_busy + busy * chance, mean_waiting + waiting * chance
                waiting_time, busy_time = waiting_time + waiting * dwell, busy_time + busy * dwell
                overtime, time_full = (
                    overtime + max(busy - servers, 0) * dwell,
                    time_full + (waiting == width - 1) * dwell,
                )
        updates += (size + 30) * (jumps + 20) + 2 * grid.size
        duration -= stretch
        if duration <= 0:
            return Passage(waiting_time, busy_time, overtime, time_full, mean_busy, mean_waiting, updates)


@helper
def _spread(work: np.ndarray, now: np.ndarray, following: np.ndarray, size: int, width: int) -> None:
    """One jump of a distribution."""
    stay, up, down, drop = (
        work[_STAY, width:],
        work[_UP, width - 1 :],
        work[_DOWN, width + 1 :],
        work[_DROP, 2 * width :],
    )
    here, below, above, next_row, out = (
        now[width:],
        now[width - 1 :],
        now[width + 1 :],
        now[2 * width :],
        following[width:],
    )
    for i in range(size):
        chance = stay[i] * here[i] + up[i] * below[i] + (down[i] * above[i] + drop[i] * next_row[i])
        out[i] = chance if chance > _FLUSHED else 0.0


@helper
def _gather(total: np.ndarray, values: np.ndarray, weight: float, size: int) -> None:
    for i in range(size):
        total[i] += weight * values[i]


@entry_point
def look_back(
    later: np.ndarray,
    rates: Rates,
    earnings: Earnings,
    duration: float,
    out: np.ndarray,
    work: np.ndarray,
    weights: np.ndarray,
) -> None:
    """For each state, what is earned in ``duration`` plus the ``later`` value of the state then reached."""
    top, width, servers = len(later) - 1, later.shape[1], rates.servers
    speed = _speed(rates, top, width)
    stretches = math.ceil(speed * duration / _MOST_JUMPS)
    size, jumps = _prepare(work, rates, top, width, speed), _poisson(speed * duration / stretches, weights)
    for busy in range(top + 1):
        for waiting in range(width if busy >= servers else 1):
            i = _place(busy, waiting, servers, width)
            rate = earnings.base + waiting * earnings.per_waiting + max(busy - servers, 0) * earnings.per_overtime
            work[_FINAL, i], work[_DWELL, i] = later[busy, waiting], rate + (waiting == width - 1) * earnings.when_full

    stay, up, down, drop = work[_STAY, width:], work[_UP, width:], work[_DOWN, width:], work[_DROP, width:]
    final, earned = work[_FINAL, width:], work[_DWELL, width:]
    for _ in range(stretches):
        for k in range(jumps - 1, -1, -1):  # Horner's rule. It ends in the row _NOW.
            now, following = work[_NEXT - k % 2], work[_NOW + k % 2, width:]
            here, below, above = now[width:], now[width - 1 :], now[width + 1 :]
            weight, dwell = weights[0, k], weights[1, k] / speed
            for i in range(size):
                jumped = stay[i] * here[i] + up[i] * above[i] + (down[i] * below[i] + drop[i] * now[i])
                following[i] = jumped + (weight * final[i] + dwell * earned[i])
        for i in range(width, width + size):
            work[_FINAL, i], work[_NOW, i], work[_NEXT, i] = work[_NOW, i], 0.0, 0.0
    for busy in range(top + 1):
        for waiting in range(width):
            out[busy, waiting] = work[_FINAL, _place(busy, waiting, servers, width)]
