"""The single queue as a world."""

import dataclasses
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np

from goliq_gym.schedules import customers_in_cycle
from goliq_gym.single.controls import Bounds
from goliq_gym.single.presets import PRESETS
from goliq_gym.single.rendering import QueueRenderer
from goliq_gym.single.scenario import Scenario
from goliq_gym.single.solver.optimum import Optimum, static_optimum
from goliq_gym.single.solver.profit import profit_surface, steady_wait
from goliq_gym.world import Arrays, Renderer, Simulator, World, lost_share

_CONTOUR_POINTS = 60
_remembered_optimum = lru_cache(maxsize=1024)(static_optimum)


class QueueWorld(World[Scenario]):
    """A GI/GI/1 queue, whose yardstick is the best static decision."""

    model = "queue"
    env_id = "GOLiQ-GG1-v0"
    scenario_type = Scenario
    controls_type = Bounds
    presets = PRESETS
    rewards = ("regret", "raw_regret", "profit")
    knowledge = MappingProxyType(
        {
            "demand": ("demand",),
            "costs": ("staffing_cost", "holding_cost"),
            "schedule": ("cycle_length", "warmup"),
            "moments": ("interarrival_scv", "service_scv"),
            "optimum": ("optimal_mu", "optimal_price"),
            "truth": ("scenario",),
        }
    )
    step_name = "cycle"

    def fact(self, name: str) -> Any:
        """A field, a shape's SCV, a part of the optimum, or the whole scenario."""
        if name.endswith("_scv"):
            return getattr(self.scenario, name.removesuffix("_scv")).scv
        if name.startswith("optimal_"):
            return getattr(self.optimum, name.removeprefix("optimal_"))
        return self.scenario if name == "scenario" else super().fact(name)

    def simulator(self, lanes: int, record: bool, threads: int = 1) -> Simulator:
        """Each lane has a twin at the static optimum."""
        from goliq_gym.single.kernel import simulator  # Loads numba, which a solver or a real queue can do without.

        return simulator.Simulator([self], lanes, record, threads)

    def renderer(self, mode: str) -> Renderer:
        """Shows the decisions, the queue and the regret."""
        return QueueRenderer([self], mode)

    @cached_property
    def optimum(self) -> Optimum:
        """The best static decision. With a user's function in the scenario it is never taken from the cache."""
        return (static_optimum if self.has_function else _remembered_optimum)(self.scenario)

    def describe_optimum(self) -> dict[str, Any]:
        """With its mean wait and utilisation."""
        best = self.optimum
        wait, rate = steady_wait(self.scenario, best.mu, best.price), float(self.scenario.demand(best.price))
        return dataclasses.asdict(best) | {"mean_wait": wait, "utilisation": rate / best.mu}

    def check_steps(self, steps: int) -> None:
        """Refuse a schedule whose last cycle has too many customers."""
        customers_in_cycle(self.scenario.cycle_length, steps)

    def accounts(self, info: Arrays) -> Arrays:
        """A cycle is overloaded if the demand at its price reaches its capacity."""
        return cycle_accounts(info, self.scenario.demand(info["price"]))

    def measures(self, totals: Arrays, members: np.ndarray) -> Arrays:
        """The yardstick's profit is what the static optimum earns from as many customers."""
        best = self.optimum
        return {"yardstick_profit": totals["customers"] * best.profit / self.scenario.demand(best.price)}

    def judge(self, capacity: np.ndarray, price: np.ndarray, members: np.ndarray) -> Arrays:
        """By the steady state."""
        gap = lost_share(self.optimum.profit, profit_surface(self.scenario, capacity, price))
        return {"gap": gap, "unstable": self.scenario.demand(price) >= capacity}

    def backdrop(self) -> dict[str, dict[str, np.ndarray]]:
        """Long-run profit across the box, for contours. Rows are prices. A fixed decision has one value."""
        scenario = self.scenario
        mu, price = (
            np.unique(np.linspace(*ends, _CONTOUR_POINTS)) for ends in (scenario.mu_bounds, scenario.price_bounds)
        )
        profit = profit_surface(scenario, mu, price[:, None], spacing=0.5)
        return {"profit_grid": {"mu": mu, "price": price, "profit": profit}}


def cycle_accounts(info: Arrays, arrival_rates: np.ndarray) -> Arrays:
    """What a cycle adds to each run, given each lane's true arrival rate."""
    summed = {name: info[name] for name in ("regret", "raw_regret", "duration", "customers")}
    return summed | {"overloaded": arrival_rates >= info["mu"]}
