"""The searches of ``GOLiQAuto`` and ``GOLiQFeedback`` along the table of best decisions by load."""

import math

import numpy as np

from goliq_agents.kernel.congestion import Shapes, mean_waiting, shapes_of
from goliq_agents.kernel.layout import HIGHEST_LOAD
from goliq_gym.kernel.jit import entry_point, helper

_INTERVALS, _ZOOMS = 32, 4
_LEAST_URGENCY = 0.05


@helper
def _nearest(place: float) -> int:
    return int(np.rint(place))


@helper
def _queue_cost(load: float, shapes: Shapes, holding_cost: float, correction: float) -> float:
    return holding_cost * (load + correction * mean_waiting(load, shapes))


@entry_point
def best_rows(
    loads: np.ndarray,
    margins: np.ndarray,
    scvs: np.ndarray,
    holding_costs: np.ndarray,
    corrections: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Scan the whole table, then zoom in. ``rows`` holds guesses, which only save time, and gets the result."""
    last = len(loads) - 1
    for run in range(len(rows)):
        terms = shapes_of(scvs, run), holding_costs[run], corrections[run]
        step = last / _INTERVALS
        place = step * _nearest(rows[run] / max(step, 1e-9))
        best = margins[_nearest(place)] - _queue_cost(loads[_nearest(place)], *terms)
        cost = 0.0
        for point in range(_INTERVALS + 1):
            row = _nearest(step * point)
            if margins[row] - cost >= best:  # The cost rises with the load, so the last one is a lower bound.
                cost = _queue_cost(loads[row], *terms)
                if margins[row] - cost > best:
                    place, best = step * point, margins[row] - cost

        for _ in range(_ZOOMS):
            left, right = max(place - step, 0.0), min(place + step, last)
            step = (right - left) / 8
            centre = place
            for direction in (-step, step):
                trial = centre + direction
                while left - step / 2 < trial < right + step / 2:
                    profit = margins[_nearest(trial)] - _queue_cost(loads[_nearest(trial)], *terms)
                    if profit < best:
                        break
                    if profit > best:
                        place, best = trial, profit
                    trial += direction
        rows[run] = _nearest(place)


@entry_point
def urgencies(
    queues: np.ndarray, mus: np.ndarray, rates: np.ndarray, scvs: np.ndarray, customers: int, out: np.ndarray
) -> None:
    """The mean number in the system over the next cycle, starting from ``queues``, relative to the long run."""
    for run in range(len(out)):
        queue, load = queues[run], min(rates[run] / mus[run], HIGHEST_LOAD)
        usual = load + mean_waiting(load, shapes_of(scvs, run))
        spare = mus[run] * (1 - load)
        duration = customers / rates[run]
        # The area between the expected queue and its long-run mean, and the time that it takes to build up.
        excess = (queue * (queue + 1) - 2 * usual * (usual + 1)) / (2 * spare)
        relaxation = (queue + 2 * usual + 2) / (2 * spare)
        out[run] = max(1 - excess * math.expm1(-duration / relaxation) / (duration * usual), _LEAST_URGENCY)
