"""An agent that knows neither the demand curve nor its family.

It plays a little below its price, then a little above, and learns the level and the slope of demand there from the
arrivals. After each pair of cycles it moves to the best decision of that local model, no further than it can trust it.
"""

import numpy as np

from goliq_agents.agent import Agent
from goliq_agents.congestion import HIGHEST_LOAD, CongestionModel, mean_waiting
from goliq_agents.local_demand import LocalDemand
from goliq_agents.view import View
from goliq_gym import Observation
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.search import maximise

# A probe that changes demand by a share d loses about d² of the revenue. The error that it leaves in the price loses
# about scv / (4 n d²) after n customers. The sum is least at d = (scv / 4n) ** (1/4).
_PROBE_FACTOR = 0.25**0.25
_WIDEST_PROBE = 0.25
_TRUSTED_PROBES = 2.0
_LOGIT_RANGE = 9.0


class GOLiQBlind(Agent):
    """Knows its costs and bounds, and learns demand and the queue. This project's agent; it has no proof.

    ``mu`` and ``price`` are its best decision so far. What it plays is ``next_mu`` and ``next_price``, a probe away.
    """

    knows = ("costs",)
    worlds = ("queue",)

    def __init__(
        self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0, start: tuple[float, float] | None = None
    ) -> None:
        super().__init__(scenario, runs, seed, start)
        self.model = CongestionModel(self.runs)
        self.demand = LocalDemand(self.runs)
        self.customers, self.target_load, self.plans_on_edge = np.zeros((3, self.runs))
        self.next_mu, self.next_price = self.mu, self.price
        self._half_range = (self.view.price_bounds[1] - self.view.price_bounds[0]) / 2
        self._mus = np.linspace(*self.view.mu_bounds, 4097)
        self._costs = self.view.staffing_cost(self._mus)
        self._edge_slopes = self.view.staffing_cost.derivative(self._mus[[0, -1]])
        self.begin_episode()

    def begin_episode(self) -> None:
        self.model.begin_episode()
        self.last_queue, self.last_price = np.ones(self.runs), self.next_price

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.view.to_action(self.next_mu, self.next_price)

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        seen = self.view.decode(observations)
        self._learn_demand(seen)
        self.model.update(seen, self._rate(seen.price[:, None])[:, 0])
        self.customers = self.customers + seen.cycle_length

        probe = self._probe()
        starts_pair = self.model.cycle % 2 == 1
        if starts_pair:
            self._plan(radius=_TRUSTED_PROBES * probe * (self.model.cycle > 1))
        # The lower price comes first: where demand is scarce, a higher one makes a very long cycle.
        self.next_price = (self.price + (-probe if starts_pair else probe)).clip(*self.view.price_bounds)
        self.next_mu = self._capacity(self._rate(self.next_price[:, None]))[:, 0]

    def _learn_demand(self, seen: Observation) -> None:
        arrivals = seen.cycle_length + seen.queue_length - self.last_queue
        # The cycle's first gap began under the previous price, so it counts for more or less than one arrival.
        first_gap = (self._rate(seen.price[:, None]) / self._rate(self.last_price[:, None]))[:, 0]
        count = np.maximum(arrivals - 1 + first_gap, 0.5)
        duration = np.maximum(self.model.duration(seen), 1e-3 / seen.mu)
        variance = (self.model.scvs()[0][:, 0] + 1 / count) / count + ((first_gap - 1) / count) ** 2
        self.demand.observe(self._offset(seen.price[:, None])[:, 0], np.log(count / duration), variance)
        self.last_queue, self.last_price = seen.queue_length, seen.price

    def _probe(self) -> np.ndarray:
        """How far from its price the agent plays. It probes less and less while the best price stays on an edge."""
        share = _PROBE_FACTOR * (self.model.scvs()[0][:, 0] / self.customers / (1 + self.plans_on_edge)) ** 0.25
        # Demand with an elasticity below 1 calls for a higher price, however flat it is.
        unit_elastic = self._half_range / (max(map(abs, self.view.price_bounds)) or 1.0)
        return self._half_range * np.minimum(share / np.maximum(self.demand.steepness(), unit_elastic), _WIDEST_PROBE)

    def _plan(self, radius: np.ndarray) -> None:
        """Find the best load at today's demand, as if capacity had no bounds; then the best price at that load."""
        scvs, correction = self.model.scvs(), self.model.correction()

        def cost(rate: np.ndarray, mu: np.ndarray) -> np.ndarray:
            load = np.minimum(rate / mu, HIGHEST_LOAD)
            holding = self.view.holding_cost * (load + correction * mean_waiting(load, *scvs))
            return np.where(load < HIGHEST_LOAD, self._staffing_cost(mu) + holding, 1e100 * rate / mu)

        def profit(price: np.ndarray) -> np.ndarray:
            rate = self._rate(price)
            return price * rate - cost(rate, self._capacity(rate))

        rate = self._rate(self.price[:, None])
        widest = np.full(self.runs, _LOGIT_RANGE)
        logit, _ = maximise(lambda logit: -cost(rate, rate * (1 + np.exp(-logit))), -widest, widest, points=13, zooms=4)
        self.target_load = 1 / (1 + np.exp(-logit))
        low, high = ((self.price + side * radius).clip(*self.view.price_bounds) for side in (-1, 1))
        price, _ = maximise(profit, low, high, points=9, zooms=3)

        # Evidence weighs in proportion to its cycle's number, so early mistakes are forgotten.
        self.demand.move(self._offset(price[:, None])[:, 0], forgetting=1 + 2 / self.model.cycle)
        self.plans_on_edge = (self.plans_on_edge + 1) * np.isin(price, self.view.price_bounds)
        self.price = price
        self.mu = self._capacity(self._rate(price[:, None]))[:, 0]

    def _staffing_cost(self, mu: np.ndarray) -> np.ndarray:
        """The cost, continued in straight lines beyond the bounds."""
        beyond = mu - mu.clip(*self.view.mu_bounds)
        return np.interp(mu, self._mus, self._costs) + beyond * np.where(beyond < 0, *self._edge_slopes)

    def _offset(self, price: np.ndarray) -> np.ndarray:
        return (price - self.price[:, None]) / (self._half_range or 1.0)

    def _rate(self, price: np.ndarray) -> np.ndarray:
        return np.exp(self.demand.log_rate(self._offset(price)))

    def _capacity(self, rate: np.ndarray) -> np.ndarray:
        return (rate / self.target_load[:, None]).clip(*self.view.mu_bounds)
