"""The profit of a decision in the learned model, and the climb to a better one."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from goliq_agents.kernel.brownian import course
from goliq_agents.kernel.congestion import Shapes, mean_waiting, waiting_times_spare
from goliq_agents.kernel.layout import HIGHEST_LOAD, NODES, Costs, Demand
from goliq_agents.kernel.lookup import clip, log_rate_at, price_at, staffing_at
from goliq_gym.kernel.jit import helper

# Like ``helper``, but not copied into each caller, which would take half as long again to compile.
_subroutine = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", _nrt=False)

_OVERLOADED = -1e100
# A step of the climb is at most this many of its differences long.
_REACH = 25.0


class Model(NamedTuple):
    """One run's picture of its queue."""

    costs: Costs
    demand: Demand
    weights: np.ndarray
    shapes: Shapes


class Decision(NamedTuple):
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
    return (
        math.exp(log_rate_at(model.demand, model.weights, decision.position) - decision.level) / model.costs.lowest_mu
    )


@helper
def step_variance(load: float, waiting_times_spare: float) -> float:
    """The variance of one service's effect on the backlog that gives the motion the model's long-run mean."""
    return max(2 * waiting_times_spare + 1 - load, waiting_times_spare, 1e-6)


@_subroutine
def expected_cycle(model: Model, decision: Decision, backlog: float, customers: float) -> Cycle:
    """From one entry into service to the next, the backlog plus a half moves like reflected Brownian motion."""
    mu, load = model.costs.lowest_mu * math.exp(decision.level), load_of(model, decision)
    crowding = waiting_times_spare(load, model.shapes)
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


@_subroutine
def value(model: Model, outlook: Outlook, decision: Decision) -> float:
    """In the long run, the profit for each unit of time. Otherwise, that of the cycle and of the backlog it leaves."""
    if outlook.customers == 0:
        load = load_of(model, decision)
        if load > HIGHEST_LOAD:
            return _OVERLOADED * load
        revenue = price_at(model.demand, decision.position) * load * model.costs.lowest_mu * math.exp(decision.level)
        holding = model.costs.holding * (load + mean_waiting(load, model.shapes))
        return revenue - holding - staffing_at(model.costs, decision.level)
    cycle = expected_cycle(model, decision, outlook.backlog, outlook.customers)
    total = cycle.profit - outlook.profit_rate * cycle.duration
    for i in range(2):
        node, share = bracket(outlook.backlogs, cycle.ends[i], np.int64(1))
        worth = outlook.worths[node] + share * (outlook.worths[node + 1] - outlook.worths[node])
        total += cycle.chances[i] * cycle.ends[i] * worth
    return total


@helper
def at_same_load(model: Model, decision: Decision, position: float) -> Decision:
    """Another price, with the capacity that keeps the load as far as the bounds allow."""
    position = clip(position, 0.0, model.demand.top)
    before = log_rate_at(model.demand, model.weights, decision.position)
    level = decision.level + log_rate_at(model.demand, model.weights, position) - before
    return Decision(clip(level, 0.0, model.costs.top), position)


@_subroutine
def climb(model: Model, outlook: Outlook, decision: Decision) -> tuple[Decision, float]:
    """One parabolic step in the capacity and one in the price. Returns the new decision and what it gains.

    The capacity follows the price, because profit falls steeply with the load and gently along it.
    """
    best = first = value(model, outlook, decision)
    for moves_price in (False, True):
        top, origin = (model.demand.top, decision.position) if moves_price else (model.costs.top, decision.level)
        if top == 0:
            continue
        follows = moves_price and 0 < decision.level < model.costs.top
        slack = abs(1 - load_of(model, decision)) + (outlook.customers**-0.5 if outlook.customers else 1e-6)
        width = min(0.01 if follows else min(slack, 1.0) / 50, top / 2)
        centre, start = clip(origin, width, top - width), decision

        # The first three trials are the parabola's points. The next is its top, and the rest fall back from that.
        left = middle = target = 0.0
        for trial in range(7):
            place = centre + (trial - 1) * width if trial < 3 else target
            if follows:
                candidate = at_same_load(model, start, place)
            else:
                candidate = Decision(start.level, place) if moves_price else Decision(place, start.position)
            known = trial == 1 and centre == origin
            found = middle if known else value(model, outlook, candidate)
            if trial == 0:
                left, middle = found, best
            elif trial == 1:
                middle = found
            elif trial == 2:
                target = clip(centre + width * _vertex(left, middle, found), 0.0, top)
            else:
                target = origin + (target - origin) / 3
            if found > best:
                decision, best = candidate, found
                if trial > 2:
                    break
            if (trial > 2 and abs(target - origin) < width / 3) or (target == origin and trial == 2):
                break
    return decision, best - first


@helper
def _vertex(left: float, middle: float, right: float) -> float:
    """Where the parabola through three values at -1, 0 and 1 is highest, within reach."""
    slope, bend = (right - left) / 2, 2 * middle - left - right
    return clip(slope / max(bend, 1e-300), -_REACH, _REACH)
