"""The recommended agent's form for a pool."""

import numpy as np

from goliq_agents.agent import Agent
from goliq_agents.pool.forecast import Forecast
from goliq_agents.pool.kernel.layout import SITUATION, Costs, new_price_list, new_scratch
from goliq_agents.pool.profile import Estimate
from goliq_agents.single.adaptive import GOLiQAdaptive
from goliq_agents.view import View
from goliq_gym import PoolObservation
from goliq_gym.scenario_file import ScenarioLike

# A decision that is held for this many service times is judged by its steady state.
_FOR_EVER = 1e5


class PoolAdaptive(Agent, form_of=GOLiQAdaptive):
    """Learns the demand, the service time and the patience, and plans each period from the numbers busy and waiting.

    ``GOLiQAdaptive`` builds it for a pool. It knows the costs, the calendar and the relative response to price.

    Args:
        scenario: A PoolScenario, a preset's name, a TOML path or a View.
        runs: The size of the batch.
        seed: Unused: the agent makes no random choice.
        start: The ``(servers, price)`` until it has seen an open period; by default the centre of the bounds.
    """

    worlds = ("pool",)
    knows = ("costs", "calendar", "price_response")

    def __init__(
        self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0, start: tuple[float, float] | None = None
    ) -> None:
        super().__init__(scenario, runs, seed, start)
        view = self.view
        wage = view.wage * view.period
        self._costs = Costs(wage, view.overtime * wage, view.holding_cost * view.period, view.abandonment_cost)
        self._price_list = new_price_list(view.price_bounds, view.price_response)
        self._scratch = new_scratch()
        self.forecast = Forecast(self.runs, view.open_periods, view.periods_per_day)
        # Totals, with times in periods.
        self.completed = np.zeros(self.runs)
        self.time_in_service = np.zeros(self.runs)
        self.abandoned = np.zeros(self.runs)
        self.time_in_queue = np.zeros(self.runs)

    @property
    def mean_service(self) -> np.ndarray:
        """Each run's estimate, in the scenario's unit of time."""
        return self.view.period / self._service_rate()

    @property
    def mean_patience(self) -> np.ndarray:
        """Each run's estimate, in the scenario's unit of time. It grows without end if nobody leaves."""
        return self.view.period / self._leaving_rate()

    def _service_rate(self) -> np.ndarray:
        """Services still under way count with their time so far."""
        return np.maximum(self.completed, 1.0) / np.where(self.time_in_service > 0, self.time_in_service, 1.0)

    def _leaving_rate(self) -> np.ndarray:
        """Those who were served count with their wait. One imagined customer left after one service time."""
        return (self.abandoned + 1.0) / (self.time_in_queue + 1.0 / self._service_rate())

    def begin_episode(self) -> None:
        """A new day begins, whose level is unknown."""
        self.forecast.begin_day()

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Add the period's counts and times to the estimates. The reward is not read."""
        seen = self.view.decode(observations)
        self.completed += seen.completed
        self.time_in_service += seen.mean_busy
        self.abandoned += seen.abandoned
        self.time_in_queue += seen.mean_queue
        shares = np.interp(seen.price, self._price_list.prices, self._price_list.shares)
        ended = (int(seen.period[0]) - 1) % self.view.periods
        self.forecast.add(ended, seen.arrivals, shares, day_ended=seen.period_of_day[0] == 0)

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The cheapest decision for the coming period, at the level that it has followed through the day."""
        seen = self.view.decode(observations)
        self.servers, self.price = self._decide(seen, self.forecast.level.estimate(), probe=True)
        return self.view.action_for(self.servers, self.price)

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """Today's level is inferred from the observation alone, so a saved agent can play without learning."""
        seen = self.view.decode(observations)
        level = self.forecast.level_from(*_places(seen), seen.arrivals_today)
        return self.view.action_for(*self._decide(seen, level, probe=False))

    def final_decision(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best decision to hold for ever at the mean learned demand."""
        if not self.forecast.exposures.any():
            return self.view.from_action(self.view.action_for(self.servers, self.price))
        level = 1.0 if self.forecast.level.has_profile else self.forecast.level.estimate().mean
        rate = Estimate(self.forecast.usual.mean(1) * level, self.forecast.level.variance_between_days())
        now = self._situations(rate)
        now["refund"], now["length"] = self.price, _FOR_EVER / now["service"]
        return self._choose(now, np.repeat(rate.mean[:, None], len(self.forecast.stretches), axis=1))

    def _decide(self, seen: PoolObservation, level: Estimate, probe: bool) -> tuple[np.ndarray, np.ndarray]:
        period, period_of_day = _places(seen)
        now = self._situations(self.forecast.rate(period, level))
        now["busy"], now["waiting"], now["refund"] = seen.busy, seen.queue_length, seen.price
        if probe:
            # Who serves nobody never learns that serving pays. So a vanishing share of the demand is always served.
            unsure = (self.completed**2 <= self.forecast.usual.mean(1) * level.mean * self.forecast.periods_seen) & (
                now["rate"] > 0
            )
            now["fewest"][unsure] = np.clip(1, *self.view.server_bounds)
            now["dearest"][unsure] = self._price_list.best[0]
        if not self.forecast.visits @ self.view.open_periods:
            return np.where(now["rate"] > 0, self.servers, self.view.server_bounds[0]), self.price
        return self._choose(now, self.forecast.outlook(period, period_of_day, level))

    def _situations(self, rate: Estimate) -> np.ndarray:
        now = np.zeros(self.runs, SITUATION)
        now["rate"], now["service"], now["leaving"] = rate.mean, self._service_rate(), self._leaving_rate()
        # Doubt about the service time is doubt about the load too.
        now["spread"] = np.sqrt(np.log1p(np.minimum(rate.variance + 1.0 / (self.completed + 1.0), 1.0)))
        now["fewest"], now["most"] = self.view.server_bounds
        now["length"], now["dearest"] = 1.0, len(self._price_list.prices) - 1
        return now

    def _choose(self, now: np.ndarray, outlooks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from goliq_agents.pool.kernel.choice import choose

        chosen = np.zeros((self.runs, 2), np.int64)
        choose(now, self._costs, self._price_list, self.forecast.stretches, outlooks, self._scratch, chosen)
        return chosen[:, 0].astype(float), self._price_list.prices[chosen[:, 1]]


def _places(seen: PoolObservation) -> tuple[np.ndarray, np.ndarray]:
    return seen.period.astype(int), seen.period_of_day.astype(int)
