"""Lee and Ward's heavy-traffic rule: the fluid optimum, plus spare capacity that grows like a square root."""

import math
from typing import Any

import numpy as np

from goliq_agents import View
from goliq_baselines.fixed import FixedAgent
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.search import maximise


class HeavyTraffic(FixedAgent):
    """Holds one decision, computed from demand, costs and the two SCVs, and clipped to the bounds.

    The paper prints the market size under the square root. ``corrected=True`` puts the arrival rate there, as the
    diffusion limit does. A demand curve with no ``market_size`` uses its rate at the lowest price. A cost that is not
    linear enters through its slope at the fluid solution.

    Args:
        scenario: A Scenario, a family, a preset's name, a TOML path or a View.
        runs: The size of the batch.
        seed: Unused; it makes no random choice.
        corrected: Use the arrival rate in place of the market size.
    """

    knows = ("demand", "costs", "moments")
    worlds = ("queue",)

    def __init__(self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0, *, corrected: bool = False) -> None:
        super().__init__(scenario, runs, seed)
        self._corrected = corrected
        view = self.view

        def fluid_profit(price: np.ndarray) -> np.ndarray:
            rate = view.demand(price)
            served = np.minimum(rate, view.mu_bounds[1])
            return np.where(rate > served, -np.inf, price * rate - view.staffing_cost(served))

        price = float(maximise(fluid_profit, *view.price_bounds, points=1025, zooms=10)[0])
        rate = view.demand(price)
        size = rate if corrected else getattr(view.demand, "market_size", view.demand(view.price_bounds[0]))
        slope = view.staffing_cost.derivative(rate)
        variance = view.interarrival_scv + view.service_scv
        spare = math.sqrt(variance * view.holding_cost * size / (2 * slope)) if slope > 0 else math.inf
        self.mu[:], self.price[:] = np.clip(rate + spare, *view.mu_bounds), price

    def options(self) -> dict[str, Any]:
        return {"corrected": self._corrected}
