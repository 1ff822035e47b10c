"""The searches of ``GOLiQAuto`` and ``GOLiQFeedback`` along the table of best decisions by load."""

import math
from typing import NamedTuple

import numpy as np

from goliq_agents.single.kernel.congestion import Shapes, mean_waiting, shapes_of
from goliq_agents.single.kernel.layout import HIGHEST_LOAD
from goliq_gym.kernel.jit import entry_point

_INTERVALS = 32
_LEAST_URGENCY = 0.05


class Search(NamedTuple):
    """Room for a search. Each array has an entry for each run, so that a loop over the runs becomes SIMD code."""

    best: np.ndarray
    centre: np.ndarray
    trial: np.ndarray
    best_profit: np.ndarray
    load: np.ndarray
    profit: np.ndarray
    total_scv: np.ndarray
    regular: np.ndarray
    bursty: np.ndarray


def new_search(runs: int) -> Search:
    """Room for a search in this many runs. It serves for one search only."""
    return Search(*np.zeros((3, runs), np.int64), *np.zeros((6, runs)))


@entry_point
def best_rows(
    loads: np.ndarray,
    margins: np.ndarray,
    scvs: np.ndarray,
    holding_costs: np.ndarray,
    corrections: np.ndarray,
    search: Search,
) -> None:
    """Scan the whole table, then try both sides of the best row at ever half the step. Fills ``search.best``."""
    runs, last = len(scvs), len(loads) - 1
    for run in range(runs):
        search.total_scv[run], search.regular[run], search.bursty[run] = shapes_of(scvs, run)
        search.best_profit[run] = -math.inf
    halvings = int(math.log2(max(last / _INTERVALS - 1, 1.0))) + 1
    for number in range(_INTERVALS + 1 + 2 * halvings):
        zoom, side = divmod(number - _INTERVALS - 1, 2)
        offset = round(last / _INTERVALS * number) if zoom < 0 else (2 * side - 1) << (halvings - 1 - zoom)
        if zoom >= 0 and side == 0:
            for run in range(runs):
                search.centre[run] = search.best[run]
        for run in range(runs):
            search.trial[run] = row = min(max(search.centre[run] + offset, 0), last)
            search.load[run], search.profit[run] = loads[np.uint64(row)], margins[np.uint64(row)]
        for run in range(runs):
            shapes, load = Shapes(search.total_scv[run], search.regular[run], search.bursty[run]), search.load[run]
            search.profit[run] -= holding_costs[run] * (load + corrections[run] * mean_waiting(load, shapes))
        for run in range(runs):
            trial, best = search.trial[run], search.best[run]
            search.best[run] = trial if search.profit[run] > search.best_profit[run] else best
            search.best_profit[run] = max(search.profit[run], search.best_profit[run])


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
