"""Measurements to observations. ``observation.decode`` is the inverse."""

import numpy as np

from goliq_gym.kernel.jit import entry_point, helper
from goliq_gym.kernel.logarithm import log
from goliq_gym.observation import LOG_CEILING, LOG_DIVISOR, LOG_FIELDS

Pair = tuple[float, float]
Triple = tuple[float, float, float]


@helper
def _scv(sums: Pair, count: float) -> float:
    total, squares = sums
    return max(count * squares / (total * total) - 1.0, 0.0) if total > 0.0 else 0.0


@helper
def measure(
    unbounded: np.ndarray, row: np.ndarray, cycle: Triple, waits: Triple, gaps: Pair, services: Pair, decision: Triple
) -> None:
    """Write one observation's bounded fields to ``row``, and the others, free of units, to ``unbounded``.

    ``cycle`` is the customers, the duration and the final queue length. ``waits`` is the mean wait, the mean
    busy-period age and the last wait. ``gaps`` and ``services`` are each a sum and a sum of squares. ``decision`` is
    mu and the action.
    """
    customers, duration, queue_length = cycle
    mu, mu_action, price_action = decision
    unbounded[0] = waits[0] * mu
    unbounded[1] = waits[1] * mu
    unbounded[2] = waits[2] * mu
    unbounded[3] = queue_length
    unbounded[4] = min(customers / (gaps[0] * mu), 1e300)
    unbounded[5] = _scv(services, customers)
    unbounded[6] = _scv(gaps, customers)
    unbounded[7] = customers
    row[LOG_FIELDS] = min(services[0] / duration, 1.0) if duration > 0.0 else 1.0
    row[LOG_FIELDS + 1] = min(max(mu_action, -1.0), 1.0)
    row[LOG_FIELDS + 2] = min(max(price_action, -1.0), 1.0)


@helper
def compress(unbounded: np.ndarray, rows: np.ndarray) -> None:
    """Finish ``rows`` with the logarithms of their unbounded fields, which stand one row after another."""
    for i in range(len(rows) * LOG_FIELDS):
        x = unbounded[i]
        unbounded[i] = min((x if x < 1e-8 else log(1.0 + x)) / LOG_DIVISOR, LOG_CEILING)
    for row in range(len(rows)):
        for field in range(LOG_FIELDS):
            rows[row, field] = unbounded[row * LOG_FIELDS + field]


@entry_point
def encode(
    unbounded: np.ndarray, rows: np.ndarray, cycle: Triple, waits: Triple, gaps: Pair, services: Pair, decision: Triple
) -> None:
    """Both steps for a single row, for measurements that come from a real queue."""
    measure(unbounded, rows[0], cycle, waits, gaps, services, decision)
    compress(unbounded, rows)
