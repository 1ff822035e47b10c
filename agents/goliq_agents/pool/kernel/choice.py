"""The best decision for each run: a search over the servers, with a search over the price inside it."""

import math

import numpy as np

from goliq_agents.pool.kernel.chain import best_place, cost_to_go, lay_nodes, locate, period_cost, unqueued_mean
from goliq_agents.pool.kernel.layout import COARSE, Chain, Costs, PriceList, Search, Starts
from goliq_gym.kernel.jit import entry_point, helper, subroutine

_DONE = -1


@entry_point
def choose(
    situations: np.ndarray,
    starts: Starts,
    costs: Costs,
    price_list: PriceList,
    corrections: np.ndarray,
    lengths: np.ndarray,
    outlooks: np.ndarray,
    chain: Chain,
    search: Search,
    out: np.ndarray,
) -> None:
    """Write each run's servers and place in the price list into ``out``.

    ``corrections`` has each run's factors on the told shares. ``outlooks`` has its arrival rates at a share of 1, in
    stretches of these ``lengths`` after the period.
    """
    prices, (server_trials, price_trials, shares, best, envelope) = price_list.prices, search
    for run in range(len(situations)):
        now = situations[run]
        _tabulate_prices(price_list, corrections[run], shares, envelope, best)
        count, spacing, typical = _lay_out(now, costs, prices, shares, best, outlooks[run], chain.nodes)
        cost_to_go(now, costs, prices, shares, best, lengths, outlooks[run], chain, count)
        node = locate(chain.nodes, 0, count, typical)[0]
        customer_cost = (chain.ahead[node + 1] - chain.ahead[node]) / (chain.nodes[node + 1] - chain.nodes[node])
        place = min(max(best_place(prices, best, customer_cost), now.cheapest), now.dearest)
        price_step = _price_step(shares, place, now.rate * min(now.length, 1.0 / now.service))
        servers, tried, least = min(max(int(typical + 0.5), now.fewest), now.most), 0, np.inf
        while servers != _DONE:
            trial, trials = place, 0
            while trial != _DONE:
                rate = now.rate * shares[trial]
                price_trials[trials, 0] = trial
                price_trials[trials, 1] = period_cost(
                    now, costs, starts.numbers[run], starts.weights, chain, count, servers, prices[trial], rate
                )
                trials += 1
                trial, found, cost = _next_trial(price_trials, trials, now.cheapest, now.dearest, price_step)
            server_trials[tried, 0], server_trials[tried, 1] = servers, cost
            if tried == 0 or cost < least:
                least, place = cost, int(found + 0.5)
                out[run, 0], out[run, 1] = servers, place
            tried += 1
            servers = _next_trial(server_trials, tried, now.fewest, now.most, spacing)[0]


@helper
def _tabulate_prices(
    price_list: PriceList, correction: np.ndarray, shares: np.ndarray, envelope: np.ndarray, best: np.ndarray
) -> None:
    """Fill ``shares`` and ``best``.

    A price's profit is a line in the cost of a customer. ``envelope`` lists the highest lines, each with the cost
    from which it is the highest.
    """
    prices, lines = price_list.prices, 0
    for place in range(len(prices)):
        knot = int(price_list.knots[place])
        along = price_list.knots[place] - knot
        shares[place] = price_list.told[place] * (correction[knot] + along * (correction[knot + 1] - correction[knot]))
    for place in range(0, len(prices), COARSE):
        start = -np.inf
        while lines:
            rival = int(envelope[lines - 1, 0])
            lost = shares[rival] - shares[place]
            if lost > 0:
                start = prices[rival] - (prices[place] - prices[rival]) * shares[place] / lost
                if start > envelope[lines - 1, 1]:
                    break
            start, lines = -np.inf, lines - 1
        envelope[lines, 0], envelope[lines, 1] = place, start
        lines += 1
    step = prices[-1] / max(len(best) - 1, 1)
    for index in range(len(best) - 1, -1, -1):
        while lines > 1 and envelope[lines - 1, 1] >= index * step:
            lines -= 1
        best[index] = int(envelope[lines - 1, 0])


@helper
def _lay_out(
    now: np.record,
    costs: Costs,
    prices: np.ndarray,
    shares: np.ndarray,
    best: np.ndarray,
    outlook: np.ndarray,
    nodes: np.ndarray,
) -> tuple[int, int, float]:
    """Lay the nodes densely where the period will be spent. Returns their count and spacing, and likely servers."""
    present = now.present
    rate = now.rate * shares[min(max(best_place(prices, best, costs.wage / now.service), now.cheapest), now.dearest)]
    # Servers that must be paid anyway make a customer cheaper, and a lower price fills them.
    rate = max(rate, min(now.rate * shares[best[0]], now.fewest * now.service))
    early = min(unqueued_mean(present, rate, now.service, 0.1 * now.length), now.most)
    late = min(unqueued_mean(present, rate, now.service, now.length), now.most)
    memory = -math.expm1(-now.service * now.length) / now.service
    deviation = math.sqrt(
        (rate + now.service * late) * memory * 0.5 + (now.spread * rate * memory) ** 2 + now.deviation**2
    )
    peak = now.rate
    for later in outlook:
        peak = max(peak, later)
    top = 4.0 * (max(present, peak * shares[0] / now.service) + now.rate * shares[0] * now.length) + 20.0
    count, spacing = lay_nodes(
        nodes, min(early, late) - 2.0 * deviation - 2.0, max(early, late) + 2.5 * deviation + 2.0, top
    )
    return count, spacing, (early + 2.0 * late) / 3.0 + 0.5 * deviation


@helper
def _price_step(shares: np.ndarray, place: int, arrivals: float) -> int:
    """A step in the price list that moves the arrivals by less than their noise, and by little in any case."""
    change, step = shares[place] * 0.5 / math.sqrt(arrivals + 50.0), 1
    while (
        32 * step < len(shares) and shares[max(place - step, 0)] - shares[min(place + step, len(shares) - 1)] < change
    ):
        step *= 2
    return step


@subroutine
def _next_trial(trials: np.ndarray, count: int, low: int, high: int, step: int) -> tuple[int, float, float]:
    """The point to try next or ``_DONE``, and the place and value of the minimum, from rows of (point, value).

    It strides away from the best point until that has a worse one on both sides, and then closes in to ``step``.
    The caller evaluates, so searches can be nested.
    """
    best = 0
    for row in range(1, count):
        if trials[row, 1] < trials[best, 1]:
            best = row
    point, value = trials[best, 0], trials[best, 1]
    left = right = left_rise = right_rise = 0.0
    for row in range(count):
        distance, rise = trials[row, 0] - point, trials[row, 1] - value
        if distance < 0 and (left == 0 or -distance < left):
            left, left_rise = -distance, rise
        if distance > 0 and (right == 0 or distance < right):
            right, right_rise = distance, rise
    if count == len(trials):
        return _DONE, point, value
    if right == 0 and point < high:
        return int(min(point + max(step, 2 * left if count > 2 else 0), high)), point, value
    if left == 0 and point > low:
        return int(max(point - max(step, 2 * right if count > 3 else 0), low)), point, value
    if max(left, right) > step:
        return int(point + right // 2 if right > left else point - left // 2), point, value
    if left and right and left_rise + right_rise > 0:
        curvature = (left_rise / left + right_rise / right) / (left + right)
        shift = 0.5 * (right - right_rise / (right * curvature))
        return _DONE, point + shift, value - curvature * shift * shift
    return _DONE, point, value
