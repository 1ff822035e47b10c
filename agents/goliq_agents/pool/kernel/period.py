"""The expected cost of holding one decision for a period, from the present numbers busy and waiting."""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from goliq_agents.pool.kernel.chain import jump_rates, locate
from goliq_agents.pool.kernel.layout import RATES, STAGES, Costs, Scratch
from goliq_gym.kernel.jit import helper

_OVERTIME_LAYERS = 4
_NORMAL_POINTS, _NORMAL_WEIGHTS = hermegauss(RATES)
_NORMAL_WEIGHTS /= _NORMAL_WEIGHTS.sum()

# k implicit steps give the exact value after an Erlang time of k phases. These weights mix such times into one with the
# first moments of a fixed time, so the work does not grow with the number of events in a period.
_STEP = 1.0 / STAGES
_MOMENTS = [[math.perm(k + order, order) * _STEP**order for k in range(STAGES)] for order in range(STAGES)]
_STAGE_WEIGHTS = np.linalg.solve(_MOMENTS, np.ones(STAGES))


@helper
def period_cost(
    now: np.record, costs: Costs, work: Scratch, count: int, servers: int, price: float, rate: float
) -> float:
    """Wages, overtime, waiting and leaving, less revenue, plus ``work.ahead`` at the period's end.

    It is averaged over the arrival rates that the forecast allows. The chain's state leaves out those in overtime.
    They are layers on top of it, in which no service starts, and which end as they finish.
    """
    nodes, stages, step = work.nodes, work.stages, _STEP * now.length
    for lane in range(RATES):
        work.rates[lane] = rate * math.exp(now.spread * (_NORMAL_POINTS[lane] - 0.5 * now.spread))
    arrivals = rate * now.length
    refund = now.refund + (price - now.refund) * arrivals / max(arrivals + now.waiting, 1e-300)
    waiting_cost = costs.holding + now.leaving * (refund + costs.abandonment)
    excess = max(now.busy - servers, 0.0)
    layers = int(min(excess, _OVERTIME_LAYERS))
    first, extra, ending = 0, 0.0, 0.0
    for layer in range(layers + 1):
        if layer:
            first = locate(nodes, count, servers)[0]
            width = excess / layers
            extra = width * (layer - 0.5) + 0.5
            ending = now.service * (servers + extra) / width
        for node in range(first, count):
            waiting = nodes[node] - servers if layer else max(nodes[node] - servers, 0.0)
            deaths = now.leaving * waiting + (0.0 if layer else now.service * (nodes[node] - waiting))
            below = nodes[node] - nodes[node - 1] if node > first else 0.0
            above = nodes[node + 1] - nodes[node] if node < count - 1 else 0.0
            work.running[node] = step * (waiting_cost * waiting + costs.overtime * extra)
            last = work.ahead[node]
            if layer:
                index, along = locate(nodes[node - 1 if node else 0 :], count - max(node - 1, 0), nodes[node] + extra)
                index += max(node - 1, 0)
                last = work.ahead[index] + along * (work.ahead[index + 1] - work.ahead[index])
            for lane in range(RATES):
                up, down = jump_rates(work.rates[lane], deaths, below, above)
                kept = 1.0 - work.up[node - 1, lane] if node > first else 0.0
                pivot = 1.0 / (1.0 + step * (ending + up + down * kept))
                work.pivots[node, lane] = pivot
                work.up[node, lane] = step * up * pivot
                work.down[node, lane] = step * down * pivot
                stages[0, node, lane] = last
        _solve_stages(work, first, count, step * ending)
    index, along = locate(nodes, count, now.busy - excess + now.waiting)
    total = (costs.wage * servers - price * rate) * now.length
    for stage in range(STAGES):
        for lane in range(RATES):
            value = (1.0 - along) * stages[stage + 1, index, lane] + along * stages[stage + 1, index + 1, lane]
            total += _STAGE_WEIGHTS[stage] * _NORMAL_WEIGHTS[lane] * value
    return total


@helper
def _solve_stages(work: Scratch, first: int, count: int, ending: float) -> None:
    """Take the implicit steps, by tridiagonal elimination. Each stage holds the layer below until it is replaced."""
    stages = work.stages  # Unsigned indices spare numba's test for negative ones.
    for stage in range(np.uint64(1), np.uint64(STAGES + 1)):
        before = stage - np.uint64(1)
        for node in range(np.uint64(first), np.uint64(count)):
            lower = node - np.uint64(node > 0)
            for lane in range(RATES):
                known = stages[before, node, lane] + work.running[node] + ending * stages[stage, node, lane]
                stages[stage, node, lane] = (
                    known * work.pivots[node, lane] + work.down[node, lane] * stages[stage, lower, lane]
                )
        for higher in range(count - 1, first, -1):
            lower = np.uint64(higher - 1)
            for lane in range(RATES):
                stages[stage, lower, lane] += work.up[lower, lane] * stages[stage, np.uint64(higher), lane]
