"""GOLiQ without a step size: play the optimum of a learned model that GOLiQ's gradient corrects."""

from typing import Any

import numpy as np

from goliq_agents.agent import Agent
from goliq_agents.single.congestion import CongestionModel
from goliq_agents.single.kernel.layout import HIGHEST_LOAD, as_records
from goliq_agents.view import View
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.search import maximise

_LOADS = 8192
_CURVE_POINTS = 4097


class GOLiQAuto(Agent):
    """Knows demand and costs, learns the queue, and has no hyperparameter. This project's agent; it has no proof.

    It takes the arguments of ``Agent``.
    """

    knows: tuple[str, ...] = ("demand", "costs")
    worlds = ("queue",)

    def __init__(
        self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0, start: tuple[float, float] | None = None
    ) -> None:
        super().__init__(scenario, runs, seed, start)
        self.model = CongestionModel(self.runs)
        self._frontier = Frontier(self.view)

    def begin_episode(self) -> None:
        """Forget the backlog."""
        self.model.begin_episode()

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Update the model, and move to its best decision."""
        observed = as_records(self.view.decode(observations), self.runs)
        self.model.update(observed, self.view.demand(observed["price"]))
        rows = self._frontier.best(self.model.scvs(), np.full(self.runs, self.view.holding_cost), self._correction())
        self.mu, self.price = self._frontier.mu[rows], self._frontier.price[rows]

    def _correction(self) -> np.ndarray:
        return self.model.correction()

    def _restore(self, record: dict[str, Any]) -> None:
        self.model.prepare(record["state"]["model"])
        super()._restore(record)


class Frontier:
    """``mu``, ``price`` and ``margin`` (revenue less staffing cost) along increasing ``load``.

    The queue's cost depends on a decision only through its load. So the rest of the profit is maximised once for every
    load, and each cycle's plan is a search along that one table, over the whole box.
    """

    def __init__(self, view: View) -> None:
        mu_low, mu_high = view.mu_bounds
        mus = np.linspace(mu_low, mu_high, _CURVE_POINTS)
        costs = view.staffing_cost(mus)
        prices = np.linspace(*view.price_bounds, _CURVE_POINTS)[::-1]
        # Where demand is flat, this keeps the highest price.
        rates, firsts = np.unique(view.demand(prices), return_index=True)
        prices, log_rates = prices[firsts], np.log(rates)
        self.load = _loads(rates[[0, -1], None] / [mu_high, mu_low])

        def price_at(rate: np.ndarray) -> np.ndarray:
            return np.interp(np.log(rate), log_rates, prices)

        def margin(mu: np.ndarray) -> np.ndarray:
            rate = self.load[:, None] * mu
            return price_at(rate) * rate - np.interp(mu, mus, costs)

        lowest, highest = ((rate / self.load).clip(mu_low, mu_high) for rate in rates[[0, -1]])
        self.mu, self.margin = maximise(margin, lowest, highest, points=65, zooms=6)
        self.price = price_at(self.load * self.mu)

    def best(self, scvs: np.ndarray, holding_costs: np.ndarray, corrections: np.ndarray) -> np.ndarray:
        """Each run's best row, if its queue is ``corrections`` times as long as its SCVs imply."""
        from goliq_agents.single.kernel.frontier import best_rows, new_search

        best_rows(self.load, self.margin, scvs, holding_costs, corrections, search := new_search(len(scvs)))
        return search.best


def _loads(corners: np.ndarray) -> np.ndarray:
    """Loads that are densest near 0 and 1, and include the box's corners so that an optimum there is met exactly."""
    ends = np.minimum([corners.min(), corners.max()], HIGHEST_LOAD)
    # This scale is the logarithm of the odds, except that it spends few rows on loads of almost zero.
    low, high = np.arcsinh(4 * (ends / (1 - ends)) ** 0.25)
    odds = (np.sinh(np.linspace(low, high, _LOADS)[1:-1]) / 4) ** 4
    return np.unique(np.append(odds / (1 + odds), corners).clip(*ends))
