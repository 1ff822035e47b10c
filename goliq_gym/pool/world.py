"""The pool as a world."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from goliq_gym.pool.controls import PoolControls
from goliq_gym.pool.plans import Plan, PoolOptimum
from goliq_gym.pool.presets import POOL_PRESETS, stored_optimum
from goliq_gym.pool.rendering import PoolRenderer
from goliq_gym.pool.replay import ReplayScenario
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
    scenario_type: ClassVar[type] = PoolScenario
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
        if not self.scenario.lead:
            del table["lead"]  # So that results and agents from before there were leads still match their scenario.
        if type(self.scenario.periods_per_day) is not int:
            del table["periods_per_day"]
        return table

    def simulator(self, lanes: int, record: bool, threads: int = 1) -> Simulator:
        """Each lane has a twin that plays the yardstick, so this may solve the scenario."""
        return self._simulators(lanes, record, threads)

    @cached_property
    def _simulators(self) -> Callable[[int, bool, int], Simulator]:
        return simulators_of([self])

    def renderer(self, mode: str) -> Renderer:
        """Shows the servers against the offered load, and the queue."""
        return PoolRenderer([self.scenario], mode)

    @cached_property
    def optimum(self) -> PoolOptimum:
        """The best fixed plan, whatever the scenario's own ``plan``. A lead costs a fixed plan nothing."""
        if not self.has_function and (stored := stored_optimum(self.scenario)):
            return stored
        solve = best_plan if self.has_function else remembered_best_plan
        return solve(dataclasses.replace(self.scenario, plan=None, lead=0))

    @property
    def yardstick(self) -> Plan:
        """What the twin plays."""
        servers, prices = self.scenario.plan or (self.optimum.servers, self.optimum.prices)
        return Plan(tuple(servers), tuple(prices))

    @cached_property
    def yardstick_rate(self) -> float:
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
        own = {} if self.scenario.plan is None else {"plan_profit": self.yardstick_rate}
        return dataclasses.asdict(best) | predicted | own

    @property
    def phases(self) -> int:
        """The length of the profile."""
        return self.scenario.periods

    def first_phases(self, info: Arrays) -> np.ndarray | int:
        """A replay's runs start on days of their own."""
        return (self.scenario.last_period(info) + 1) % self.phases

    @cached_property
    def _profile(self) -> np.ndarray:
        return np.array(self.scenario.profile)

    def accounts(self, info: Arrays) -> Arrays:
        """The offered load is the mean one, at the price that was asked."""
        scenario = self.scenario
        load = scenario.demand(info["price"]) * self._profile[scenario.last_period(info)] * scenario.mean_service
        return period_accounts(info, scenario.period, load, self.yardstick_rate)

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


class ReplayWorld(PoolWorld):
    """A pool with a log's own customers."""

    model = "replay"
    scenario_type = ReplayScenario
    presets = MappingProxyType({})
    scenario: ReplayScenario

    def table(self) -> dict[str, Any]:
        """With the customers' times."""
        return super().table() | {"customers": self.scenario.customers.table()}

    @cached_property
    def optimum(self) -> PoolOptimum:
        """The scenario's plan. One that was searched on the very customers of every run would be hindsight."""
        value = evaluate_plan(self.scenario, *self.yardstick)
        return PoolOptimum(*self.yardstick, value.profit, value.error)


def simulators_of(members: Sequence[PoolWorld], draws_members: bool = False) -> Callable[[int, bool, int], Simulator]:
    """What builds simulators from ``(lanes, record, threads)``. They all share the members' tables."""
    from goliq_gym.pool.kernel import model, simulator  # Loads numba.

    return partial(simulator.Simulator, model.Members(members), draws_members=draws_members)


def period_accounts(info: Arrays, period: float, load: np.ndarray, yardstick_rate: np.ndarray | float) -> Arrays:
    """A period is overloaded if its offered load reaches its servers."""
    return {name: info[name] for name in _SUMMED} | {
        "raw_regret": yardstick_rate * period - info["profit"],
        "duration": np.full(len(load), period),
        "customers": info["arrivals"],
        "overloaded": (load >= info["servers"]) & (load > 0),
    }
