"""An agent that knows neither the demand curve nor its family.

It plays a little below its price, then a little above, and learns the level and the slope of demand there from the
arrivals. After each pair of cycles it moves to the best decision of that local model, no further than it can trust it.
"""

from typing import Any

import numpy as np

from goliq_agents.agent import Agent
from goliq_agents.single.congestion import CongestionModel
from goliq_agents.single.kernel.layout import Box, Filter, as_records
from goliq_agents.storage import Stateful
from goliq_agents.view import View
from goliq_gym.scenario_file import ScenarioLike


class GOLiQBlind(Agent):
    """Knows its costs and bounds, and learns demand and the queue. This project's agent; it has no proof.

    It takes the arguments of ``Agent``. ``mu`` and ``price`` are its best decision so far. What it plays is
    ``next_mu`` and ``next_price``, a probe away.
    """

    knows = ("costs",)
    worlds = ("queue",)

    def __init__(
        self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0, start: tuple[float, float] | None = None
    ) -> None:
        super().__init__(scenario, runs, seed, start)
        self.model = CongestionModel(self.runs)
        self.demand = LocalDemand(self.runs, guessed_rate=self.mu[0])
        self.customers, self.target_load, self.plans_on_edge = np.zeros((3, self.runs))
        self.next_mu, self.next_price = self.mu, self.price
        view, mus = self.view, np.linspace(*self.view.mu_bounds, 4097)
        low_slope, high_slope = map(float, view.staffing_cost.derivative(mus[[0, -1]]))
        costs = view.staffing_cost(mus)
        self._box = Box(view.mu_bounds, view.price_bounds, float(view.holding_cost), costs, (low_slope, high_slope))
        self.begin_episode()

    def begin_episode(self) -> None:
        """Forget the backlog."""
        self.model.begin_episode()
        self.last_queue, self.last_price = np.ones(self.runs), self.next_price

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The next probe."""
        return self.view.to_action(self.next_mu, self.next_price)

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Update the local demand curve and the queue's model, and choose the next probe."""
        from goliq_agents.single.kernel import blind

        observed, model = as_records(self.view.decode(observations), self.runs), self.model
        demand, rates = self.demand.arrays(), np.empty(self.runs)
        before = self.last_queue, model.last_wait, self.last_price
        blind.learn_demand(self._box, demand, observed, model.scvs(), self.price, before, rates)
        self.last_queue, self.last_price = observed["queue_length"].copy(), observed["price"].copy()
        model.update(observed, rates)
        self.customers = self.customers + observed["cycle_length"]

        self.mu, self.price, self.next_mu, self.next_price = np.array([self.mu, self.price] * 2)
        search = blind.Search(self.mu, self.price, self.next_mu, self.next_price, self.target_load, self.plans_on_edge)
        blind.plan(self._box, demand, search, model.scvs(), model.correction(), self.customers, model.cycle)

    def _restore(self, record: dict[str, Any]) -> None:
        self.model.prepare(record["state"]["model"])
        super()._restore(record)


class LocalDemand(Stateful):
    """A Kalman filter for the level and the slope of log demand at a moving position in the price bounds."""

    def __init__(self, runs: int, guessed_rate: float) -> None:
        self.level = np.full(runs, np.log(guessed_rate))
        # Before any evidence, demand falls by about a factor of e from the centre of the bounds to their top.
        self.slope = np.full(runs, -1.0)
        self.level_variance = np.full(runs, 1e6)
        self.covariance = np.zeros(runs)
        self.slope_variance = np.full(runs, 9.0)

    def arrays(self) -> Filter:
        """The state as a record, for compiled code to change in place."""
        return Filter(self.level, self.slope, self.level_variance, self.covariance, self.slope_variance)
