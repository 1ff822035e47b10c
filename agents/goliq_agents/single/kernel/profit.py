"""The profit of a decision in the learned model."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from goliq_agents.single.kernel.brownian import course
from goliq_agents.single.kernel.congestion import Shapes
from goliq_agents.single.kernel.layout import HIGHEST_LOAD, NODES, Costs, Demand
from goliq_agents.single.kernel.lookup import log_rate_at, price_at, staffing_at
from goliq_agents.single.kernel.waits import crowding_at, step_variance
from goliq_gym.kernel.jit import helper

# Like ``helper``, but not copied into each caller, which would take half as long again to compile.
subroutine = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", _nrt=False)

_OVERLOADED = -1e100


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


@subroutine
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


@subroutine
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
        node, share = bracket(outlook.backlogs, cycle.ends[i], np.int64(1))
        worth = outlook.worths[node] + share * (outlook.worths[node + 1] - outlook.worths[node])
        total += cycle.chances[i] * cycle.ends[i] * worth
    return total
