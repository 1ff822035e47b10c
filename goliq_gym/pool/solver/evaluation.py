"""What a fixed plan is worth in the long run: by formula, by the Markov chain, or else by simulation."""

import contextlib
import math

import numpy as np
from numpy.typing import ArrayLike

from goliq_gym.pool.controls import MAX_SERVERS
from goliq_gym.pool.plans import PlanValue, PoolOptimum, Sums, TooLargeError, check_plan
from goliq_gym.pool.scenario import PoolScenario
from goliq_gym.pool.solver.erlang import steady_profit, steady_state
from goliq_gym.pool.solver.settling import period_cost, settles, settling_periods
from goliq_gym.scenario_file import ScenarioLike, load_as

_REPLICATIONS, _VISITORS = 20, 400_000
_TOLERANCE, _MOST_UPDATES = 1e-11, 2e10
_SAFE_SHARE = 0.99  # Of a capacity that is only estimated.
_JUDGING_VISITORS, _JUDGED_PRICES = 200_000, 9


def evaluate_plan(scenario: ScenarioLike, servers: ArrayLike, prices: ArrayLike | None = None) -> PlanValue:
    """The long run of a fixed plan in a pool. It is exact where ``.error`` is 0, and otherwise simulated.

    Args:
        scenario: A PoolScenario, a preset's name, a TOML path or a dict.
        servers: A whole number for each period of the profile, or one for all. They may lie outside ``server_bounds``.
        prices: The same, within ``price_bounds``. A fixed price may be left out.

    Raises:
        ValueError: If nobody leaves and the servers cannot keep up, so that there is no long run, or if it is
            too far off to simulate.
    """
    pool = load_as(PoolScenario, scenario, "evaluate_plan")
    plan = check_plan(servers, prices, pool.periods, (0, MAX_SERVERS), pool.price_bounds)
    return plan_value(pool, np.array(plan.servers), np.array(plan.prices))


def plan_value(scenario: PoolScenario, servers: np.ndarray, prices: np.ndarray, effort: float = 1.0) -> PlanValue:
    """``effort`` multiplies the replications of a simulation."""
    capacity = _capacity(scenario, servers, prices)
    if scenario.is_markov and not (np.ptp(servers) or np.ptp(prices) or np.ptp(scenario.profile)):
        return _steady_sums(scenario, servers[0], prices[0]).value()
    from goliq_gym.pool.solver.markov import Chain  # These load numba.
    from goliq_gym.pool.solver.sample import Sample

    if scenario.is_markov:
        with contextlib.suppress(TooLargeError):
            return Chain(scenario, _TOLERANCE, _MOST_UPDATES).sums(servers, prices).value()
    if not settles(scenario, capacity, prices):
        raise TooLargeError(
            "the plan is so close to unstable that its long run is out of reach; add servers, raise the top of "
            "server_bounds, or shorten mean_patience"
        )
    visitors = max(_VISITORS, settling_periods(scenario, capacity, prices) * period_cost(scenario))
    # The seeds differ from the search's, whose own sample flatters the plan that it chose.
    seeds = range(1, 1 + math.ceil(_REPLICATIONS * effort))
    batches = [Sample(scenario, visitors, seed).sums(servers, prices) for seed in seeds]
    return Sums._make(np.array(column) for column in zip(*batches, strict=True)).value()


def constant_profits(
    scenario: PoolScenario, best: PoolOptimum, servers: np.ndarray, prices: np.ndarray
) -> tuple[float, np.ndarray]:
    """Under a flat profile, the profit of the best plan and of each of many stable decisions, on the same footing."""
    if scenario.is_markov:
        rates = scenario.demand(prices) * scenario.profile[0]
        times = scenario.mean_service, scenario.mean_patience
        return best.profit, steady_profit(scenario, rates, servers, prices, *times)
    from goliq_gym.pool.solver.sample import Sample

    sample, profits, each = Sample(scenario, _JUDGING_VISITORS, 1), np.empty(len(servers)), np.ones(scenario.periods)
    for count in np.unique(servers):
        asked = prices[servers == count]
        knots = np.unique(asked)
        if knots.size > _JUDGED_PRICES:
            evenly = np.linspace(0, 1, _JUDGED_PRICES)
            knots = np.union1d(np.quantile(asked, evenly), knots[0] + evenly[1:-1] * np.ptp(knots))
        values = [sample.profits(count * each, price * each).mean() / scenario.period for price in knots]
        profits[servers == count] = np.interp(asked, knots, values)
    return sample.profits(np.array(best.servers), np.array(best.prices)).mean() / scenario.period, profits


def _steady_sums(scenario: PoolScenario, servers: int, price: float) -> Sums:
    rate, times = scenario.arrival_rates(price)[0], (scenario.mean_service, scenario.mean_patience)
    steady = steady_state(rate, servers, *times, scenario.answer_within)
    sums = Sums(
        time=np.ones(()),
        rostered_time=np.array(servers),
        working_time=rate * (1 - steady.abandoned) * scenario.mean_service,
        profit=steady_profit(scenario, rate, servers, price, *times),
        arrivals=rate,
        waits=rate * steady.mean_wait if rate else rate,
        left=rate * steady.abandoned,
        answered=rate * steady.service_level,
    )
    return Sums._make(np.full((1, scenario.periods), value, float) for value in sums)


def _capacity(scenario: PoolScenario, servers: np.ndarray, prices: np.ndarray) -> float:
    """The mean number of servers, with their overtime where that decides whether the plan keeps up."""
    capacity = float(servers.mean())
    if np.ptp(servers) and not settles(scenario, capacity, prices):
        from goliq_gym.pool.solver.sample import saturated_load

        capacity = max(capacity, _SAFE_SHARE * saturated_load(scenario, servers))
    if (load := scenario.lasting_load(prices)) and load >= capacity:
        raise ValueError(
            f"nobody leaves and the plan is not stable: its prices keep {load:.4g} servers busy on average, and it has "
            f"{servers.mean():.4g}; add servers, raise the prices, or give a mean_patience"
        )
    return capacity
