"""The best static decision of a learned model, and policy iteration on the backlog around it."""

import math
from typing import NamedTuple

import numpy as np

from goliq_agents.single.kernel.interpolation import clip, log_rate_at, staffing_at
from goliq_agents.single.kernel.layout import HIGHEST_LOAD, NODES, Record
from goliq_agents.single.kernel.profit import Decision, Model, Outlook, bracket, climb, expected_cycle, load_of, value
from goliq_agents.single.kernel.waits import crowding_at, step_variance
from goliq_gym.kernel.jit import helper

_SCAN_POINTS = 25
_MOST_ROUNDS = 30
# A round that gains less than this share of the holding cost is the last.
_STATIC_TOLERANCE, _POLICY_TOLERANCE = 1e-6, 1e-3
# The last node is at least this many times the usual backlog.
_LAST_NODE = 50.0
# Brownian motion describes no fewer customers than this.
_FEWEST_CUSTOMERS = 5.0


class Equations(NamedTuple):
    """Room for a policy's evaluation. The unknowns are the profit rate, then the worths from the second node on."""

    matrix: np.ndarray
    unknowns: np.ndarray


def new_equations() -> Equations:
    """Room that all runs of a batch use in turn."""
    return Equations(np.zeros((NODES, NODES)), np.zeros(NODES))


@helper
def long_run(plan: Record, equations: Equations) -> Outlook:
    """The outlook of a decision that is held for good. Its arrays are not read."""
    return Outlook(0.0, 0.0, 0.0, plan.backlogs, equations.unknowns)


@helper
def best_static(model: Model, outlook: Outlook, last: Decision) -> Decision:
    """Scan the prices, then the capacities, and climb from the best of those and of the last decision."""
    decision, best = last, value(model, outlook, last)
    for point in range(2 * _SCAN_POINTS):
        share = point % _SCAN_POINTS / (_SCAN_POINTS - 1)
        if point < _SCAN_POINTS:
            candidate = _square_root_rule(model, share * model.demand.top)
        else:
            candidate = Decision(share * model.costs.top, decision.position)
        profit = value(model, outlook, candidate)
        if profit > best:
            decision, best = candidate, profit
    for _ in range(_MOST_ROUNDS):
        decision, gain = climb(model, outlook, decision)
        if gain <= _STATIC_TOLERANCE * model.costs.holding:
            break
    return decision


@helper
def _square_root_rule(model: Model, position: float) -> Decision:
    """A price with nearly the best capacity for it."""
    costs = model.costs
    needed = log_rate_at(model.demand, model.weights, position) - math.log(costs.lowest_mu)
    width = min(costs.top, 0.5)
    below = clip(needed, 0.0, costs.top - width)
    marginal = (staffing_at(costs, below + width) - staffing_at(costs, below)) / max(width, 1e-300)
    spare = math.sqrt(costs.holding * model.shapes.total_scv / 2 / marginal) if marginal > 0 else math.inf
    return Decision(clip(needed + math.log1p(max(spare, 2 * (1 - HIGHEST_LOAD))), 0.0, costs.top), position)


@helper
def _decision_at(model: Model, plan: Record, node: int) -> Decision:
    level = clip(plan.level + plan.level_changes[node], 0.0, model.costs.top)
    return Decision(level, clip(plan.position + plan.position_changes[node], 0.0, model.demand.top))


@helper
def iterate_policy(model: Model, plan: Record, backlog: float, equations: Equations) -> None:
    """Improve the plan's answers to the backlog, starting from those that it has."""
    load = min(load_of(model, Decision(plan.level, plan.position)), HIGHEST_LOAD)
    crowding = crowding_at(load, model.shapes, model.misfit)
    usual = crowding / (1 - load) + 1
    growth = (1 + 2 * max(_LAST_NODE, 2 * backlog / usual)) ** (1 / (NODES - 1))
    for node in range(NODES):
        plan.backlogs[node] = usual * (growth**node - 1) / 2
    if model.costs.holding == 0 or load == HIGHEST_LOAD:
        _make_static(plan)
        return
    # A cycle too short to carry the queue from one node to the next is planned as several, which changes little.
    crossing = usual**2 / (4 * step_variance(load, crowding))
    customers = max(plan.cycle_length, crossing, _FEWEST_CUSTOMERS)

    restarted = False
    for _ in range(_MOST_ROUNDS):
        _evaluate(model, plan, customers, equations)
        if not _is_sound(model, plan, equations):
            _make_static(plan)
            if restarted:
                return
            restarted = True
            continue
        profit_rate, settled = equations.unknowns[0], True
        for node in range(NODES):
            outlook = Outlook(customers, plan.backlogs[node], profit_rate, plan.backlogs, equations.unknowns)
            decision, gain = climb(model, outlook, _decision_at(model, plan, node))
            plan.level_changes[node] = decision.level - plan.level
            plan.position_changes[node] = decision.position - plan.position
            mu = model.costs.lowest_mu * math.exp(decision.level)
            holding = model.costs.holding * (usual + plan.backlogs[node]) * customers / mu
            settled &= gain < _POLICY_TOLERANCE * holding
        if settled:
            break
    if not _is_sound(model, plan, equations):
        _make_static(plan)


@helper
def _make_static(plan: Record) -> None:
    for node in range(NODES):
        plan.level_changes[node] = plan.position_changes[node] = 0.0


@helper
def _is_sound(model: Model, plan: Record, equations: Equations) -> bool:
    """The equations describe a policy only if it drains the longest backlog."""
    return math.isfinite(equations.unknowns[0]) and load_of(model, _decision_at(model, plan, NODES - 1)) < 1


@helper
def _evaluate(model: Model, plan: Record, customers: float, equations: Equations) -> None:
    """At each node, the backlog's worth = the cycle's profit - profit rate × its length + the next backlog's worth."""
    matrix, unknowns = equations
    for node in range(NODES):
        cycle = expected_cycle(model, _decision_at(model, plan, node), plan.backlogs[node], customers)
        for column in range(NODES):
            matrix[node, column] = plan.backlogs[node] if column == node else 0.0
        matrix[node, 0], unknowns[node] = cycle.duration, cycle.profit
        for i in range(2):
            before, share = bracket(plan.backlogs, cycle.ends[i], 1)
            matrix[node, before] -= cycle.chances[i] * cycle.ends[i] * (1 - share)
            matrix[node, before + 1] -= cycle.chances[i] * cycle.ends[i] * share
    _solve(matrix, unknowns)


@helper
def _solve(matrix: np.ndarray, vector: np.ndarray) -> None:
    """Gaussian elimination in place. NumPy's solver would need memory of its own, and SciPy."""
    size = len(vector)
    for i in range(size):
        pivot = i
        for row in range(i + 1, size):
            if abs(matrix[row, i]) > abs(matrix[pivot, i]):
                pivot = row
        for column in range(i, size):
            matrix[i, column], matrix[pivot, column] = matrix[pivot, column], matrix[i, column]
        vector[i], vector[pivot] = vector[pivot], vector[i]
        for row in range(i + 1, size):
            factor = matrix[row, i] / matrix[i, i]
            for column in range(i + 1, size):
                matrix[row, column] -= factor * matrix[i, column]
            vector[row] -= factor * vector[i]
    for i in range(size - 1, -1, -1):
        for column in range(i + 1, size):
            vector[i] -= matrix[i, column] * vector[column]
        vector[i] /= matrix[i, i]
