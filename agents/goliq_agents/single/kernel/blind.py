"""What ``GOLiQBlind`` learns from a cycle, and what it plans.

It keeps a Kalman filter for log demand near its price. Offsets from that price are in half ranges of the price.
Demand is taken to be locally linear, so its logarithm bends by minus the squared slope. The true bend may differ by as
much again, so every move makes the slope less certain.
"""

import math
from typing import NamedTuple

import numpy as np

from goliq_agents.single.kernel.congestion import Shapes, duration, mean_waiting, shapes_of
from goliq_agents.single.kernel.interpolation import between, cell, clip
from goliq_agents.single.kernel.layout import FULL_ARRIVAL_SCV, HIGHEST_LOAD, Box, Filter
from goliq_gym.kernel.jit import entry_point, helper

# A probe that changes demand by a share d loses about d² of the revenue. The error that it leaves in the price loses
# about scv / (4 n d²) after n customers. The sum is least at d = (scv / 4n) ** (1/4).
_WIDEST_PROBE = 0.25
_TRUSTED_PROBES = 2.0
# Each search scans this many intervals, then halves its step this many times.
_LOAD_INTERVALS, _LOAD_HALVINGS = 12, 8
_PRICE_INTERVALS, _PRICE_HALVINGS = 4, 5
# In the logarithm of the load's odds.
_BESIDE = 0.02
_LOADS = 1 / (1 + np.exp(-np.linspace(-9.0, 9.0, (_LOAD_INTERVALS << _LOAD_HALVINGS) + 1)))


class Search(NamedTuple):
    """The arrays of ``GOLiQBlind`` that ``plan`` changes."""

    mu: np.ndarray
    price: np.ndarray
    next_mu: np.ndarray
    next_price: np.ndarray
    target_load: np.ndarray
    plans_on_edge: np.ndarray


class _Queue(NamedTuple):
    shapes: Shapes
    correction: float


@helper
def _log_rate(demand: Filter, run: int, offset: float) -> float:
    """The estimate of log demand at an offset from the run's position."""
    change = min(demand.slope[run], 0.0) * offset
    return demand.level[run] + change - min(change**2, 1.0) / 2


@helper
def _steepness(demand: Filter, run: int) -> float:
    """How steep the slope may be."""
    return math.sqrt(demand.slope[run] ** 2 + demand.slope_variance[run])


@helper
def _measure(demand: Filter, run: int, offset: float, measured: float, variance: float) -> None:
    """Take in a measurement of log demand."""
    surprise = measured - demand.level[run] - demand.slope[run] * offset
    # An average of logarithms is biased, so once the level is roughly known the mean gaps are compared instead.
    if demand.level_variance[run] < variance:
        surprise = -math.expm1(-max(surprise, -2.5))
    with_level = demand.level_variance[run] + offset * demand.covariance[run]
    with_slope = demand.covariance[run] + offset * demand.slope_variance[run]
    total = with_level + offset * with_slope + variance
    demand.level[run] += with_level / total * surprise
    demand.slope[run] += with_slope / total * surprise
    demand.level_variance[run] -= with_level**2 / total
    demand.covariance[run] -= with_level * with_slope / total
    demand.slope_variance[run] -= with_slope**2 / total


@helper
def _move(demand: Filter, run: int, step: float, forgetting: float) -> None:
    """Shift the position, and multiply all uncertainty by ``forgetting``."""
    drift = _steepness(demand, run) ** 2 * step
    covariance, slope_variance = demand.covariance[run], demand.slope_variance[run]
    demand.level[run] = _log_rate(demand, run, step)
    demand.slope[run] *= math.exp(-min(demand.slope[run], 0.0) * step)
    carried = 2 * step * covariance + step**2 * slope_variance
    demand.level_variance[run] = forgetting * (demand.level_variance[run] + carried + (drift * step / 2) ** 2)
    demand.covariance[run] = forgetting * (covariance + step * slope_variance + drift**2 * step / 2)
    demand.slope_variance[run] = forgetting * (slope_variance + drift**2)


@helper
def _half_range(box: Box) -> float:
    return (box.price_bounds[1] - box.price_bounds[0]) / 2


@helper
def _offset(box: Box, price: float, centre: float) -> float:
    return (price - centre) / _half_range(box) if _half_range(box) > 0 else 0.0


@entry_point
def learn_demand(
    box: Box,
    demand: Filter,
    observed: np.ndarray,
    scvs: np.ndarray,
    prices: np.ndarray,
    before: tuple[np.ndarray, np.ndarray, np.ndarray],
    rates: np.ndarray,
) -> None:
    """Learn from the arrivals, and write their estimated rates. ``before`` has the last queues, waits and prices."""
    last_queue, last_wait, last_price = before
    for run in range(len(observed)):
        seen = observed[run]
        offset, last_offset = _offset(box, seen.price, prices[run]), _offset(box, last_price[run], prices[run])
        # The cycle's first gap began under the previous price, so it counts for more or less than one arrival.
        first_gap = math.exp(_log_rate(demand, run, offset) - _log_rate(demand, run, last_offset))
        count = max(seen.cycle_length + seen.queue_length - last_queue[run] - 1 + first_gap, 0.5)
        time = max(duration(seen, last_wait[run]), 1e-3 / seen.mu)
        variance = (scvs[run, FULL_ARRIVAL_SCV] + 1 / count) / count + ((first_gap - 1) / count) ** 2
        _measure(demand, run, offset, math.log(count / time), variance)
        rates[run] = math.exp(_log_rate(demand, run, offset))


@entry_point
def plan(
    box: Box,
    demand: Filter,
    search: Search,
    scvs: np.ndarray,
    corrections: np.ndarray,
    customers: np.ndarray,
    cycle: int,
) -> None:
    """Choose the next probe. Before each pair of them, move to the best decision that can be trusted."""
    starts_pair = cycle % 2 == 1
    # Demand with an elasticity below 1 calls for a higher price, however flat it is.
    unit_elastic = _half_range(box) / max(abs(box.price_bounds[0]), abs(box.price_bounds[1]), 1e-300)
    for run in range(len(customers)):
        # It probes less and less while the best price stays on an edge.
        share = math.sqrt(
            math.sqrt(scvs[run, FULL_ARRIVAL_SCV] / (4 * customers[run] * (1 + search.plans_on_edge[run])))
        )
        probe = _half_range(box) * min(share / max(_steepness(demand, run), unit_elastic), _WIDEST_PROBE)
        if starts_pair:
            queue = _Queue(shapes_of(scvs, run), corrections[run])
            search.target_load[run] = _best_load(box, queue, math.exp(demand.level[run]), search.target_load[run])
            price = _best_price(box, queue, demand, search, run, _TRUSTED_PROBES * probe * (cycle > 1))
            # Evidence weighs in proportion to its cycle's number, so early mistakes are forgotten.
            _move(demand, run, _offset(box, price, search.price[run]), 1 + 2 / cycle)
            on_edge = price == box.price_bounds[0] or price == box.price_bounds[1]
            search.plans_on_edge[run] = (search.plans_on_edge[run] + 1) * on_edge
            search.price[run] = price
            search.mu[run] = clip(math.exp(demand.level[run]) / search.target_load[run], *box.mu_bounds)
        # The lower price comes first: where demand is scarce, a higher one makes a very long cycle.
        search.next_price[run] = clip(search.price[run] + (-probe if starts_pair else probe), *box.price_bounds)
        rate = math.exp(_log_rate(demand, run, _offset(box, search.next_price[run], search.price[run])))
        search.next_mu[run] = clip(rate / search.target_load[run], *box.mu_bounds)


@helper
def _cost(box: Box, queue: _Queue, mu: float, load: float) -> float:
    """For each unit of time. The staffing cost goes on in straight lines beyond the bounds."""
    if load >= HIGHEST_LOAD:
        return 1e100 * load
    low, high = box.mu_bounds
    inside = clip(mu, low, high)
    staffing = between(box.staffing_costs, *cell(inside - low, high - low, len(box.staffing_costs)))
    beyond = (mu - inside) * (box.edge_slopes[0] if mu < low else box.edge_slopes[1])
    return staffing + beyond + box.holding_cost * (load + queue.correction * mean_waiting(load, queue.shapes))


@helper
def _trial(number: int, intervals: int, halvings: int, centre: int) -> int:
    """The points of a search on a grid: first a scan, then pairs on both sides of ``centre`` at ever half the step."""
    if number <= intervals:
        return number << halvings
    step = 1 << (halvings - (number - intervals + 1) // 2)
    return max(centre - step, 0) if (number - intervals) % 2 else min(centre + step, intervals << halvings)


@helper
def _best_load(box: Box, queue: _Queue, rate: float, last: float) -> float:
    """At today's demand, as if capacity had no bounds. The last one stays while no load just beside it is better."""
    if last > 0:
        cost, step = _cost(box, queue, rate / last, last), _BESIDE * last * (1 - last)
        for load in (last - step, last + step):
            if _cost(box, queue, rate / load, load) < cost:
                break
        else:
            return last
    best, centre, least = 0, 0, math.inf
    for number in range(_LOAD_INTERVALS + 1 + 2 * _LOAD_HALVINGS):
        centre = best if (number - _LOAD_INTERVALS) % 2 else centre
        point = _trial(number, _LOAD_INTERVALS, _LOAD_HALVINGS, centre)
        cost = _cost(box, queue, rate / _LOADS[point], _LOADS[point])
        if cost < least:
            best, least = point, cost
    return _LOADS[best]


@helper
def _best_price(box: Box, queue: _Queue, demand: Filter, search: Search, run: int, radius: float) -> float:
    """Within the radius, at the target load."""
    low, high = clip(search.price[run] - radius, *box.price_bounds), clip(search.price[run] + radius, *box.price_bounds)
    last = _PRICE_INTERVALS << _PRICE_HALVINGS
    best, centre, best_price, most = 0, 0, low, -math.inf
    for number in range(_PRICE_INTERVALS + 1 + 2 * _PRICE_HALVINGS if high > low else 0):
        centre = best if (number - _PRICE_INTERVALS) % 2 else centre
        point = _trial(number, _PRICE_INTERVALS, _PRICE_HALVINGS, centre)
        price = high if point == last else low + (high - low) * (point / last)
        rate = math.exp(_log_rate(demand, run, _offset(box, price, search.price[run])))
        mu = clip(rate / search.target_load[run], *box.mu_bounds)
        profit = price * rate - _cost(box, queue, mu, rate / mu)
        if profit > most:
            best, best_price, most = point, price, profit
    return best_price
