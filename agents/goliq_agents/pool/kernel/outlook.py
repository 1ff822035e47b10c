"""What a customer left in the system will cost after the period.

It is the value of an easier problem, in which servers and price follow the number in the system without delay. A
customer then costs the wages of one service, unless the bounds on the servers get in the way, now or later.
"""

import numpy as np

from goliq_agents.pool.kernel.chain import jump_rates
from goliq_agents.pool.kernel.layout import Costs, PriceList, Scratch
from goliq_gym.kernel.jit import helper


@helper
def best_place(price_list: PriceList, cost: float) -> int:
    """The place of the most profitable price, if each customer costs this much."""
    share = cost / price_list.prices[-1] if price_list.prices[-1] > 0 else 0.0
    return price_list.best[int(min(max(share, 0.0), 1.0) * (len(price_list.best) - 1) + 0.5)]


@helper
def look_ahead(
    now: np.record,
    costs: Costs,
    price_list: PriceList,
    lengths: np.ndarray,
    rates: np.ndarray,
    work: Scratch,
    count: int,
) -> None:
    """Fill ``work.ahead``, by one implicit step backwards over each stretch of time with its forecast rate."""
    nodes, value, carried, solved = work.nodes, work.ahead, work.up[:, 0], work.running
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
            busy = min(number, now.most if serving_pays else now.fewest)
            if above:
                slope = (value[node + 1] - value[node]) / above
            place = best_place(price_list, slope)
            births = rates[stretch] * price_list.shares[place]
            up, down = jump_rates(births, busy * now.service + (number - busy) * now.leaving, below, above)
            cost = costs.wage * max(busy, now.fewest) + waiting_cost * (number - busy)
            cost -= births * price_list.prices[place]
            pivot = 1.0 / (1.0 + length * (up + down * (1.0 - last_carried)))
            carried[node] = last_carried = length * up * pivot
            solved[node] = last_solved = (value[node] + length * (cost + down * last_solved)) * pivot
        value[count - 1] = solved[count - 1]
        for node in range(count - 2, -1, -1):
            value[node] = solved[node] + carried[node] * value[node + 1]
    for node in range(count - 1, -1, -1):
        value[node] -= value[0]
