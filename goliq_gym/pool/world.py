"""The pool as a world."""

import dataclasses
import math
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from goliq_gym.pool.controls import PoolControls
from goliq_gym.pool.plans import Plan, PoolOptimum
from goliq_gym.pool.presets import POOL_PRESETS, stored_optimum
from goliq_gym.pool.rendering import PoolRenderer
from goliq_gym.pool.scenario import PoolScenario
from goliq_gym.pool.solver.evaluation import constant_profits, evaluate_plan, plan_value
from goliq_gym.pool.solver.optimum import best_plan, remembered_best_plan
from goliq_gym.world import Arrays, Renderer, Simulator, World, lost_share

_RESPONSE_POINTS = 257
_PREDICTED = ("mean_wait", "utilisation", "service_level", "abandoned")
_SUMMED = ("regret", "profit", "answered", "abandoned", "waiting_time")


class PoolWorld(World[PoolScenario]):
    """Many servers, whose yardstick is the scenario's own plan, or else the best fixed plan."""

    model = "pool"
    env_id = "GOLiQ-MGc-v0"
    scenario_type = PoolScenario
    controls_type = PoolControls
    presets = POOL_PRESETS
    rewards = ("regret", "profit")
    knowledge = MappingProxyType(
        {
            "demand": ("demand", "profile", "day_cv"),
            "price_response": ("price_response",),
            "costs": ("wage", "overtime", "holding_cost", "abandonment_cost"),
            "calendar": ("open_periods", "answer_within"),
            "moments": ("mean_service", "mean_patience"),
            "optimum": ("optimal_servers", "optimal_prices"),
            "truth": ("scenario",),
        }
    )
    step_name = "period"

    def fact(self, name: str) -> Any:
        """Sequences are lists, as they are when a saved view is read back."""
        scenario = self.scenario
        if name == "price_response":
            rates = scenario.demand(np.linspace(*scenario.price_bounds, _RESPONSE_POINTS))
            return (rates / rates[0]).tolist()
        if name == "open_periods":
            return [share > 0 for share in scenario.profile]
        if name == "profile":
            return list(scenario.profile)
        if name.startswith("optimal_"):
            return list(getattr(self.yardstick, name.removeprefix("optimal_")))
        return scenario if name == "scenario" else super().fact(name)

    def table(self) -> dict[str, Any]:
        """A default ``periods_per_day`` is left out, so that it follows the profile when the file is edited."""
        table = super().table()
        if type(self.scenario.periods_per_day) is not int:
            del table["periods_per_day"]
        return table

    def simulator(self, lanes: int, record: bool, threads: int = 1) -> Simulator:
        """Each lane has a twin that plays the yardstick, so this may solve the scenario."""
        from goliq_gym.pool.kernel import simulator  # Loads numba.

        return simulator.Simulator(self.scenario, self.yardstick, lanes, record, threads)

    def renderer(self, mode: str) -> Renderer:
        """Shows the servers against the offered load, and the queue."""
        return PoolRenderer(self.scenario, mode)

    @cached_property
    def optimum(self) -> PoolOptimum:
        """The best fixed plan, whatever the scenario's own ``plan``."""
        solve = best_plan if self.has_function else remembered_best_plan
        return stored_optimum(self.scenario) or solve(dataclasses.replace(self.scenario, plan=None))

    @property
    def yardstick(self) -> Plan:
        """What the twin plays."""
        servers, prices = self.scenario.plan or (self.optimum.servers, self.optimum.prices)
        return Plan(tuple(servers), tuple(prices))

    @cached_property
    def _yardstick_rate(self) -> float:
        """Its long-run profit per unit of time. A user's plan may have none that can be found."""
        if self.scenario.plan is None:
            return self.optimum.profit
        servers, prices = map(np.array, self.yardstick)
        try:
            return plan_value(self.scenario, servers, prices).profit
        except ValueError:
            return math.nan

    def describe_optimum(self) -> dict[str, Any]:
        """With ``plan_profit``, the profit of the scenario's own plan, if it has one."""
        best = self.optimum
        value = evaluate_plan(self.scenario, best.servers, best.prices)
        predicted = {name: getattr(value, name) for name in _PREDICTED}
        own = {} if self.scenario.plan is None else {"plan_profit": self._yardstick_rate}
        return dataclasses.asdict(best) | predicted | own

    @property
    def phases(self) -> int:
        """The length of the profile."""
        return self.scenario.periods

    @cached_property
    def _profile(self) -> np.ndarray:
        return np.array(self.scenario.profile)

    def accounts(self, info: Arrays) -> Arrays:
        """A period is overloaded if its mean offered load reaches its servers."""
        scenario = self.scenario
        multipliers = self._profile[(info["period"].astype(np.intp) - 1) % scenario.periods]
        load = scenario.demand(info["price"]) * multipliers * scenario.mean_service
        return {name: info[name] for name in _SUMMED} | {
            "raw_regret": self._yardstick_rate * scenario.period - info["profit"],
            "duration": np.full(len(load), scenario.period),
            "customers": info["arrivals"],
            "overloaded": (load >= info["servers"]) & (load > 0),
        }

    def measures(self, totals: Arrays, members: np.ndarray) -> Arrays:
        """The yardstick's profit is what the twin earned on the run's own visitors."""
        arrivals = np.where(totals["customers"] > 0, totals["customers"], np.nan)
        return {
            "yardstick_profit": totals["profit"] + totals["regret"],
            "service_level": totals["answered"] / arrivals,
            "abandoned": totals["abandoned"] / arrivals,
            "mean_wait": totals["waiting_time"] / arrivals,
        }

    def judge(self, capacity: np.ndarray, price: np.ndarray, members: np.ndarray) -> Arrays:
        """Where demand follows the clock one pair of numbers is no plan, and the gap is NaN."""
        scenario, servers = self.scenario, np.rint(capacity)
        if np.ptp(self._profile) > 0:
            return {"gap": np.full(np.shape(capacity), np.nan), "unstable": np.zeros(np.shape(capacity), bool)}
        load = scenario.demand(price) * scenario.profile[0] * scenario.mean_service
        unstable = (load >= servers) & (load > 0) & (scenario.mean_patience == math.inf)
        profits = np.full(len(servers), -np.inf)
        best, profits[~unstable] = constant_profits(scenario, self.optimum, servers[~unstable], price[~unstable])
        return {"gap": lost_share(best, profits), "unstable": unstable}

    def backdrop(self) -> dict[str, dict[str, np.ndarray]]:
        """The yardstick's servers and offered load in each period."""
        servers, prices = self.yardstick
        load = self.scenario.arrival_rates(prices) * self.scenario.mean_service
        return {"roster": {"servers": np.array(servers), "offered_load": load}}
