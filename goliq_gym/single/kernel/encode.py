"""Measurements to observations. ``observation.decode`` is the inverse."""

from typing import NamedTuple

import numpy as np

from goliq_gym.controls import LOG_CEILING, LOG_DIVISOR
from goliq_gym.kernel.jit import entry_point, helper
from goliq_gym.kernel.simd import log
from goliq_gym.single.observation import LOG_FIELDS, OBSERVATION_FIELDS


class Cycle(NamedTuple):
    """What was measured in one cycle, in natural units, and the action that it ran at."""

    customers: float
    duration: float
    queue_length: float
    mean_wait: float
    mean_busy_age: float
    last_wait: float
    sum_gaps: float
    sum_squared_gaps: float
    sum_services: float
    sum_squared_services: float
    mu: float
    mu_action: float
    price_action: float


@helper
def _scv(total: float, squares: float, count: float) -> float:
    return max(count * squares / (total * total) - 1.0, 0.0) if total > 0.0 else 0.0


@helper
def measure(unbounded: np.ndarray, row: np.ndarray, cycle: Cycle) -> None:
    """Write one observation's bounded fields to ``row``, and the others, free of units, to ``unbounded``."""
    unbounded[0] = cycle.mean_wait * cycle.mu
    unbounded[1] = cycle.mean_busy_age * cycle.mu
    unbounded[2] = cycle.last_wait * cycle.mu
    unbounded[3] = cycle.queue_length
    unbounded[4] = min(cycle.customers / (cycle.sum_gaps * cycle.mu), 1e300)
    unbounded[5] = _scv(cycle.sum_services, cycle.sum_squared_services, cycle.customers)
    unbounded[6] = _scv(cycle.sum_gaps, cycle.sum_squared_gaps, cycle.customers)
    unbounded[7] = cycle.customers
    row[LOG_FIELDS] = min(cycle.sum_services / cycle.duration, 1.0) if cycle.duration > 0.0 else 1.0
    row[LOG_FIELDS + 1] = min(max(cycle.mu_action, -1.0), 1.0)
    row[LOG_FIELDS + 2] = min(max(cycle.price_action, -1.0), 1.0)


@helper
def compress(unbounded: np.ndarray, rows: np.ndarray) -> None:
    """Finish ``rows`` with the logarithms of their unbounded fields, which stand one row after another."""
    for i in range(len(rows) * LOG_FIELDS):
        x = unbounded[i]
        unbounded[i] = min((x if x < 1e-8 else log(1.0 + x)) / LOG_DIVISOR, LOG_CEILING)
    for row in range(len(rows)):
        for field in range(LOG_FIELDS):
            rows[row, field] = unbounded[row * LOG_FIELDS + field]


def observe(cycle: Cycle) -> np.ndarray:
    """The observation of a real queue's cycle, of shape (1, fields)."""
    rows = np.zeros((1, len(OBSERVATION_FIELDS)), np.float32)
    _encode(np.zeros(LOG_FIELDS), rows, Cycle(*map(float, cycle)))
    return rows


@entry_point
def _encode(unbounded: np.ndarray, rows: np.ndarray, cycle: Cycle) -> None:
    measure(unbounded, rows[0], cycle)
    compress(unbounded, rows)
