"""The number in the system as a birth and death chain on a few dozen nodes, and what it is expected to cost.

``period_cost`` values one decision over one period. ``cost_to_go`` values the customers who remain after it.
"""

import math

import numpy as np

from goliq_agents.pool.kernel.layout import NORMAL_POINTS, NORMAL_WEIGHTS, RATES, STAGES, Chain, Costs
from goliq_gym.kernel.jit import helper

_CORE_NODES = 28
_WIDENING = 1.4
_OVERTIME_LAYERS = 4

# k implicit steps give the exact value after an Erlang time of k phases. These weights mix such times into one with the
# first moments of a fixed time, so the work does not grow with the number of events in a period.
_STEP = 1.0 / STAGES
_MOMENTS = [[math.perm(k + order, order) * _STEP**order for k in range(STAGES)] for order in range(STAGES)]
_STAGE_WEIGHTS = np.linalg.solve(_MOMENTS, np.ones(STAGES))


@helper
def lay_nodes(nodes: np.ndarray, low: float, high: float, top: float) -> tuple[int, int]:
    """Whole numbers from 0 to ``top``: evenly spaced from ``low`` to ``high``, and ever sparser outside.

    Returns how many there are, and the even spacing. That is 1 in a small pool, whose chain is then the true one.
    """
    low = max(np.floor(low), 0.0)
    spacing = max(np.ceil((high - low) / _CORE_NODES), 1.0)
    count, node, gap = 0, low, spacing
    while node > 0 and count < len(nodes) // 3:
        nodes[count] = node
        count += 1
        node -= np.floor(gap)
        gap *= _WIDENING
    nodes[count] = 0.0
    count += 1
    for index in range(count // 2):
        nodes[index], nodes[count - 1 - index] = nodes[count - 1 - index], nodes[index]
    gap = spacing
    while nodes[count - 1] < top and count < len(nodes):
        if nodes[count - 1] >= high:
            gap *= _WIDENING
        nodes[count] = nodes[count - 1] + np.floor(gap)
        count += 1
    return count, int(spacing)


@helper
def jump_rates(births: float, deaths: float, below: float, above: float) -> tuple[float, float]:
    """The rates up and down, to nodes at these distances, that keep the drift and if possible the variance.

    A distance of 0 marks an end of the chain.
    """
    drift = births - deaths
    if below == 0:
        return max(drift, 0.0) / above, 0.0
    if above == 0:
        return 0.0, max(-drift, 0.0) / below
    variance = max(births + deaths, drift * above, -drift * below)
    scale = 1.0 / (above * below * (above + below))
    return (variance + drift * below) * below * scale, (variance - drift * above) * above * scale


@helper
def locate(nodes: np.ndarray, first: int, count: int, number: float) -> tuple[int, float]:
    """The interval that holds a number, from the ``first`` on, and how far along it that is."""
    index = first
    while index < count - 2 and nodes[index + 1] <= number:
        index += 1
    return index, (number - nodes[index]) / (nodes[index + 1] - nodes[index])


@helper
def unqueued_mean(start: float, rate: float, service: float, time: float) -> float:
    """The mean number in the system after this time, if nobody had to wait."""
    return start - (rate / service - start) * math.expm1(-service * time)


@helper
def best_place(prices: np.ndarray, best: np.ndarray, cost: float) -> int:
    """The place of the most profitable price, if each customer costs this much."""
    share = cost / prices[-1] if prices[-1] > 0 else 0.0
    return best[int(min(max(share, 0.0), 1.0) * (len(best) - 1) + 0.5)]


@helper
def cost_to_go(
    now: np.record,
    costs: Costs,
    prices: np.ndarray,
    shares: np.ndarray,
    best: np.ndarray,
    lengths: np.ndarray,
    rates: np.ndarray,
    chain: Chain,
    count: int,
) -> None:
    """Fill ``chain.ahead``, by one implicit step backwards over each stretch of time with its forecast rate.

    It is the value of an easier problem, in which servers and price follow the number in the system without delay. A
    customer then costs the wages of one service, unless the bounds on the servers get in the way, now or later.
    """
    nodes, value, carried, solved = chain.nodes, chain.ahead, chain.ups[:, 0], chain.running
    waiting_cost = costs.holding + now.leaving * (now.refund + costs.abandonment)
    for node in range(count):
        value[node] = nodes[node] * min(costs.wage / now.service, waiting_cost / now.leaving)
    for stretch in range(len(lengths) - 1, -1, -1):
        length, slope, last_carried, last_solved = lengths[stretch], 0.0, 0.0, 0.0
        for node in range(count):
            number = nodes[node]
            below = number - nodes[node - 1] if node else 0.0
            above = nodes[node + 1] - number if node < count - 1 else 0.0
            serving_pays = (now.service - now.leaving) * slope + waiting_cost >= costs.wage
            busy = min(number, costs.most if serving_pays else costs.fewest)
            if above:
                slope = (value[node + 1] - value[node]) / above
            place = best_place(prices, best, slope)
            births = rates[stretch] * shares[place]
            up, down = jump_rates(births, busy * now.service + (number - busy) * now.leaving, below, above)
            cost = costs.wage * max(busy, costs.fewest) + waiting_cost * (number - busy)
            cost -= births * prices[place]
            pivot = 1.0 / (1.0 + length * (up + down * (1.0 - last_carried)))
            carried[node] = last_carried = length * up * pivot
            solved[node] = last_solved = (value[node] + length * (cost + down * last_solved)) * pivot
        value[count - 1] = solved[count - 1]
        for node in range(count - 2, -1, -1):
            value[node] = solved[node] + carried[node] * value[node + 1]
    for node in range(count - 1, -1, -1):
        value[node] -= value[0]


@helper
def period_cost(
    now: np.record,
    costs: Costs,
    starts: np.ndarray,
    weights: np.ndarray,
    chain: Chain,
    count: int,
    servers: int,
    price: float,
    rate: float,
) -> float:
    """Wages, overtime, waiting and leaving, less revenue, plus ``chain.ahead`` at the period's end.

    It is averaged over the arrival rates that the forecast allows, and over the ``starts``. The chain's state leaves
    out those in overtime. They are layers on top of it, in which no service starts, and which end as they finish.
    """
    nodes, ahead, stages, ups, downs, pivots, running, rates = chain
    step = _STEP * now.length
    for point in range(RATES):
        rates[point] = rate * math.exp(now.spread * (NORMAL_POINTS[point] - 0.5 * now.spread))
    arrivals = rate * now.length
    refund = now.refund + (price - now.refund) * arrivals / max(arrivals + max(now.present - now.busy, 0.0), 1e-300)
    waiting_cost = costs.holding + now.leaving * (refund + costs.abandonment)
    excess = max(now.busy - servers, 0.0)
    layers = int(min(np.ceil(excess), _OVERTIME_LAYERS))
    width = excess / layers if layers else 1.0
    total = (costs.wage * servers - price * rate) * now.length
    first, extra, ending = 0, 0.0, 0.0
    for layer in range(layers + 1):
        if layer:
            first = locate(nodes, first, count, float(servers))[0]
            extra = width * (layer - 0.5) + 0.5
            ending = now.service * (servers + extra) / width
        for node in range(first, count):
            waiting = nodes[node] - servers if layer else max(nodes[node] - servers, 0.0)
            deaths = now.leaving * waiting + (0.0 if layer else now.service * (nodes[node] - waiting))
            below = nodes[node] - nodes[node - 1] if node > first else 0.0
            above = nodes[node + 1] - nodes[node] if node < count - 1 else 0.0
            running[node] = step * (waiting_cost * waiting + costs.overtime * extra)
            last = ahead[node]
            if layer:
                index, along = locate(nodes, max(node - 1, 0), count, nodes[node] + extra)
                last = ahead[index] + along * (ahead[index + 1] - ahead[index])
            for point in range(RATES):
                up, down = jump_rates(rates[point], deaths, below, above)
                kept = 1.0 - ups[node - 1, point] if node > first else 0.0
                pivot = 1.0 / (1.0 + step * (ending + up + down * kept))
                pivots[node, point] = pivot
                ups[node, point] = step * up * pivot
                downs[node, point] = step * down * pivot
                stages[0, node, point] = last
        _solve_stages(stages, running, pivots, ups, downs, first, count, step * ending)
        index = first
        for point in range(RATES):
            for case in range(len(weights)):
                overtime = max(min(starts[point, case], now.busy) - servers, 0.0)
                # A start whose overtime lies between two layers is shared between them.
                weight = weights[case] * NORMAL_WEIGHTS[point] * (1.0 - abs(overtime / width - layer))
                if weight > 0:
                    number = starts[point, case] - overtime
                    index, along = locate(nodes, index if nodes[index] <= number else first, count, number)
                    for stage in range(STAGES):
                        low, high = stages[stage + 1, index, point], stages[stage + 1, index + 1, point]
                        total += weight * _STAGE_WEIGHTS[stage] * (low + along * (high - low))
    return total


@helper
def _solve_stages(
    stages: np.ndarray,
    running: np.ndarray,
    pivots: np.ndarray,
    ups: np.ndarray,
    downs: np.ndarray,
    first: int,
    count: int,
    ending: float,
) -> None:
    """Take the implicit steps, by tridiagonal elimination. Each stage holds the layer below until it is replaced."""
    # Unsigned indices spare numba's test for negative ones.
    for stage in range(np.uint64(1), np.uint64(STAGES + 1)):
        before = stage - np.uint64(1)
        for node in range(np.uint64(first), np.uint64(count)):
            lower = node - np.uint64(node > 0)
            for point in range(RATES):
                known = stages[before, node, point] + running[node] + ending * stages[stage, node, point]
                stages[stage, node, point] = (
                    known * pivots[node, point] + downs[node, point] * stages[stage, lower, point]
                )
        for higher in range(count - 1, first, -1):
            lower = np.uint64(higher - 1)
            for point in range(RATES):
                stages[stage, lower, point] += ups[lower, point] * stages[stage, np.uint64(higher), point]
