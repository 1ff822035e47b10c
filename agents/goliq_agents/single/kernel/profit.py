"""The profit of a decision in the learned model, and the climb from one decision to a better one."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from goliq_agents.single.kernel.congestion import Shapes
from goliq_agents.single.kernel.interpolation import clip, log_rate_at, price_at, staffing_at
from goliq_agents.single.kernel.layout import HIGHEST_LOAD, NODES, Costs, Demand
from goliq_agents.single.kernel.waits import course, crowding_at, step_variance
from goliq_gym.kernel.jit import helper

_OVERLOADED = -1e100
# The parabola's points are this far apart at one load. A step is at most so many of their distances long.
_GENTLE_WIDTH, _REACH = 0.01, 25.0
_RETREATS = 4


class Model(NamedTuple):
    """One run's picture of its queue."""

    costs: Costs
    demand: Demand
    weights: np.ndarray
    shapes: Shapes
    misfit: float


class Decision(NamedTuple):
    """A capacity and a price, on the scales of ``Costs`` and ``Demand``."""

    level: float
    position: float


class Outlook(NamedTuple):
    """What a decision is chosen for: one cycle and what follows it, or with no ``customers`` the long run.

    A backlog n at the cycle's end is worth n times ``worths``, interpolated between the ``backlogs`` after the first.
    Time costs ``profit_rate``.
    """

    customers: float
    backlog: float
    profit_rate: float
    backlogs: np.ndarray
    worths: np.ndarray


class Cycle(NamedTuple):
    """The expected profit and length of a cycle, and two backlogs that stand for the law of the one at its end."""

    profit: float
    duration: float
    ends: tuple[float, float]
    chances: tuple[float, float]


@helper
def load_of(model: Model, decision: Decision) -> float:
    """The believed arrival rate over the capacity."""
    return (
        math.exp(log_rate_at(model.demand, model.weights, decision.position) - decision.level) / model.costs.lowest_mu
    )


@helper
def expected_cycle(model: Model, decision: Decision, backlog: float, customers: float) -> Cycle:
    """From one entry into service to the next, the backlog plus a half moves like reflected Brownian motion."""
    mu, load = model.costs.lowest_mu * math.exp(decision.level), load_of(model, decision)
    crowding = crowding_at(load, model.shapes, model.misfit)
    path = course(backlog + 0.5, (1 - load) * customers, math.sqrt(step_variance(load, crowding) * customers))
    arrivals = max(customers + path.mean - 0.5 - backlog, load * customers)
    duration = arrivals / (load * mu)
    # During a service the system holds the backlog, the customer served, and those who arrive meanwhile.
    holding = model.costs.holding * customers * (path.average + 0.5 + crowding / load) / mu
    revenue = arrivals * price_at(model.demand, decision.position)
    profit = revenue - holding - staffing_at(model.costs, decision.level) * duration

    # Gauss's two-point rule for a gamma law with the motion's mean and variance.
    scale = max(path.mean_square / path.mean - path.mean, 1e-9 * path.mean)
    root = math.sqrt(path.mean / scale + 1)
    ends = scale * root * (root - 1) - 0.5, scale * root * (root + 1) - 0.5
    return Cycle(profit, duration, ends, ((1 + 1 / root) / 2, (1 - 1 / root) / 2))


@helper
def bracket(backlogs: np.ndarray, backlog: float, first: int) -> tuple[int, float]:
    """The node from ``first`` on that comes before a backlog, and the share of the way to the next."""
    node = first
    while node < NODES - 2 and backlogs[node + 1] < backlog:
        node += 1
    return node, (backlog - backlogs[node]) / (backlogs[node + 1] - backlogs[node])


@helper
def value(model: Model, outlook: Outlook, decision: Decision) -> float:
    """In the long run, the profit for each unit of time. Otherwise, that of the cycle and of the backlog it leaves."""
    if outlook.customers == 0:
        load = load_of(model, decision)
        if load > HIGHEST_LOAD:
            return _OVERLOADED * load
        revenue = price_at(model.demand, decision.position) * load * model.costs.lowest_mu * math.exp(decision.level)
        holding = model.costs.holding * (load + crowding_at(load, model.shapes, model.misfit) / (1 - load))
        return revenue - holding - staffing_at(model.costs, decision.level)
    cycle = expected_cycle(model, decision, outlook.backlog, outlook.customers)
    total = cycle.profit - outlook.profit_rate * cycle.duration
    for i in range(2):
        node, share = bracket(outlook.backlogs, cycle.ends[i], 1)
        worth = outlook.worths[node] + share * (outlook.worths[node + 1] - outlook.worths[node])
        total += cycle.chances[i] * cycle.ends[i] * worth
    return total


class _Line(IntEnum):
    CAPACITY = 0
    PRICE = 1
    PRICE_AT_SAME_LOAD = 2


@helper
def at_same_load(model: Model, decision: Decision, position: float) -> Decision:
    """Another price, with the capacity that keeps the load as far as the bounds allow."""
    position = clip(position, 0.0, model.demand.top)
    before = log_rate_at(model.demand, model.weights, decision.position)
    level = decision.level + log_rate_at(model.demand, model.weights, position) - before
    return Decision(clip(level, 0.0, model.costs.top), position)


@helper
def climb(model: Model, outlook: Outlook, decision: Decision) -> tuple[Decision, float]:
    """One step in the capacity and one in the price. Returns the new decision and what it gains.

    Unless it is on a bound, the capacity follows the price: profit falls steeply with the load and gently along it.
    Where that gains nothing, as at a step of the staffing cost, the price moves alone.
    """
    first = best = before = value(model, outlook, decision)
    for line in (_Line.CAPACITY, _Line.PRICE_AT_SAME_LOAD, _Line.PRICE):  # A loop, so that `_step` is compiled once.
        if line == _Line.PRICE_AT_SAME_LOAD and not 0 < decision.level < model.costs.top:
            continue
        if line == _Line.PRICE and best != before:
            break
        decision, best = _step(model, outlook, decision, best, line)
        if line == _Line.CAPACITY:
            before = best
    return decision, best - first


@helper
def _along(model: Model, start: Decision, line: _Line, place: float) -> Decision:
    if line == _Line.PRICE_AT_SAME_LOAD:
        return at_same_load(model, start, place)
    return Decision(place, start.position) if line == _Line.CAPACITY else Decision(start.level, place)


@helper
def _step(model: Model, outlook: Outlook, start: Decision, here: float, line: _Line) -> tuple[Decision, float]:
    """Go to the top of a parabola through three points on a line, or part of the way. ``here`` is the start's value."""
    origin, top = (start.level, model.costs.top) if line == _Line.CAPACITY else (start.position, model.demand.top)
    if top == 0:
        return start, here
    # Profit bends within the spare capacity, or within a cycle's own noise if that is more.
    slack = abs(1 - load_of(model, start)) + (outlook.customers**-0.5 if outlook.customers else 1e-6)
    width = min(_GENTLE_WIDTH if line == _Line.PRICE_AT_SAME_LOAD else min(slack, 1.0) / (2 * _REACH), top / 2)
    centre = clip(origin, width, top - width)

    below, above = _along(model, start, line, centre - width), _along(model, start, line, centre + width)
    left, right = value(model, outlook, below), value(model, outlook, above)
    middle = here if centre == origin else value(model, outlook, _along(model, start, line, centre))
    neighbour, neighbours_value = (below, left) if left > right else (above, right)
    best, best_value = (neighbour, neighbours_value) if neighbours_value > here else (start, here)

    vertex = clip((right - left) / 2 / max(2 * middle - left - right, 1e-300), -_REACH, _REACH)
    target = clip(centre + width * vertex, 0.0, top)
    for _ in range(_RETREATS if target != origin else 0):
        candidate = _along(model, start, line, target)
        found = value(model, outlook, candidate)
        if found > best_value:
            return candidate, found
        target = origin + (target - origin) / 3
        if abs(target - origin) < width / 3:
            break
    return best, best_value
