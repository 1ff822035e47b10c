"""The best fixed plan: the steady state's optimum, then a search on the Markov chain, then one by simulation."""

import contextlib
import dataclasses
from functools import lru_cache

import numpy as np

from goliq_gym.distributions import Exponential
from goliq_gym.pool.plans import Plan, PoolOptimum, TooLargeError
from goliq_gym.pool.scenario import PoolScenario
from goliq_gym.pool.solver.evaluation import plan_value
from goliq_gym.pool.solver.pointwise import lagged_plan, steady_optimum
from goliq_gym.pool.solver.search import Search
from goliq_gym.support.progress import report

# Work is counted, never timed, so that every machine finds the same plan. An update takes about half a nanosecond.
_BUDGET = 1.2e10
_BUDGETED_PERIODS, _MOST_BUDGETS = 48, 7  # A longer profile gets more in proportion.
_FEWEST_EVALUATIONS = 150
_MARKOV_SHARE = 0.25  # Of the budget, where the chain gives only the start.
_VISITORS = 1_200_000
_TOLERANCE = 1e-8
_EXACT_PRICE_STEP, _NOISY_PRICE_STEP = 0.01, 0.04


def best_plan(scenario: PoolScenario, effort: float = 1.0) -> PoolOptimum:
    """Solve afresh. ``effort`` multiplies the budget and the lengths of the simulations."""
    if scenario.is_markov and scenario.periods == 1:
        servers, prices = steady_optimum(scenario, np.array(scenario.profile), points=129)
    else:
        servers, prices = _search(scenario, effort)
    report(1.0, "evaluating")
    value = plan_value(scenario, servers, prices, effort)
    return PoolOptimum(*Plan.of(servers, prices), value.profit, value.error)


remembered_best_plan = lru_cache(maxsize=64)(best_plan)


def _search(scenario: PoolScenario, effort: float) -> tuple[np.ndarray, np.ndarray]:
    from goliq_gym.pool.solver.markov import Chain  # These load numba.
    from goliq_gym.pool.solver.sample import Sample

    report(0.0, "starting")
    size = effort * np.clip(scenario.periods / _BUDGETED_PERIODS, 1, _MOST_BUDGETS)
    budget, share = size * _BUDGET, 1.0 if scenario.is_markov else _MARKOV_SHARE
    markov = dataclasses.replace(scenario, service=Exponential(), patience=Exponential(), day_cv=0.0)
    (servers, prices), search = lagged_plan(markov), None
    with contextlib.suppress(TooLargeError):
        chain = Chain(markov, _TOLERANCE, most_updates=16 * share * budget / _FEWEST_EVALUATIONS)
        search = Search(markov, chain, servers, prices, _EXACT_PRICE_STEP)
        search.run(share * budget, lambda done: report(share * done, "searching the Markov chain"), spread=0.0)
        if scenario.is_markov:
            return search.best.servers, search.best.prices
    if search:
        servers, prices = search.best.servers, search.best.prices

    search = Search(scenario, Sample(scenario, size * _VISITORS, seed=0), servers, prices, _NOISY_PRICE_STEP)
    rest = 1 - _MARKOV_SHARE
    search.run(rest * budget, lambda done: report(1 - rest + rest * done, "simulating"), spread=scenario.day_cv / 4)
    return search.best.servers, search.best.prices
