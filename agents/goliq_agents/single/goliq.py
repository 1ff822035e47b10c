"""GOLiQ, Algorithm 1 of Chen, Liu and Hong: projected gradient descent on the long-run cost.

The policy is the pair (mu, price). Both partial derivatives of the cost depend on the queue only through the mean of
wait + busy-period age, which each cycle measures.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from goliq_agents.agent import Agent
from goliq_agents.view import View
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.checks import check_number


class GOLiQ(Agent):
    """The paper's policy-gradient agent.

    Args:
        step: The constant c of the step size c / k, or a function of the cycle k.
        full_gradient: Use both partial derivatives every cycle, where the paper doubles one chosen at random.
    """

    knows = ("demand", "costs")
    worlds = ("queue",)

    def __init__(
        self,
        scenario: View | ScenarioLike,
        runs: int = 1,
        seed: int = 0,
        start: tuple[float, float] | None = None,
        *,
        step: float | Callable[[int], float] = 1.0,
        full_gradient: bool = False,
    ) -> None:
        super().__init__(scenario, runs, seed, start)
        self._step = step if callable(step) else check_number(step, "step", above=0)
        self._full_gradient = bool(full_gradient)
        self._is_free = np.array([low < high for low, high in (self.view.mu_bounds, self.view.price_bounds)])
        self.cycle = 0
        self.gradient = np.zeros((self.runs, 2))

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Take one projected step against the gradient that the cycle measured."""
        view, mu, price = self.view, self.mu, self.price
        seen = view.decode(observations)
        self.cycle += 1

        rate, slope = view.demand(price), view.demand.derivative(price)
        congestion = view.holding_cost * (seen.mean_wait + seen.mean_busy_age + 1 / mu)
        self.gradient = np.empty((self.runs, 2))
        self.gradient[:, 0] = view.staffing_cost.derivative(mu) - rate / mu * congestion
        self.gradient[:, 1] = slope * (congestion - price) - rate
        self.gradient *= self._coordinate_weights()

        step = self._step(self.cycle) if callable(self._step) else self._step / self.cycle
        step = check_number(step, f"the step in cycle {self.cycle}", at_least=0)
        self.mu = (mu - step * self.gradient[:, 0]).clip(*view.mu_bounds)
        self.price = (price - step * self.gradient[:, 1]).clip(*view.price_bounds)

    def _coordinate_weights(self) -> np.ndarray:
        """One coordinate at random, doubled to stay unbiased. With a single decision there is nothing to choose."""
        if self._full_gradient or not self._is_free.all():
            return self._is_free
        moves_price = np.random.default_rng([self.seed, self.cycle]).random((self.runs, 1)) < 0.5
        return 2.0 * (moves_price == [False, True])

    def options(self) -> dict[str, Any]:
        """``step`` and ``full_gradient``."""
        return {"step": self._step, "full_gradient": self._full_gradient}
