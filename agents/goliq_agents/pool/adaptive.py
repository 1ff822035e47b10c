"""The recommended agent's form for a pool."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from goliq_agents.agent import Agent
from goliq_agents.integrity import Record
from goliq_agents.pool.changes import ChangingRate
from goliq_agents.pool.forecast import Forecast
from goliq_agents.pool.kernel.layout import RATES, SITUATION, Costs, Starts, new_scratch
from goliq_agents.pool.lead import project
from goliq_agents.pool.profile import Estimate
from goliq_agents.pool.response import LearnedResponse, ToldResponse
from goliq_agents.single.adaptive import GOLiQAdaptive
from goliq_agents.storage import get_state
from goliq_agents.view import View
from goliq_gym import PoolObservation
from goliq_gym.scenario_file import ScenarioLike

# A decision that is held for this many service times is judged by its steady state.
_FOR_EVER = 1e5
_STATE_VERSION = 2


class PoolAdaptive(Agent, form_of=GOLiQAdaptive):
    """Learns the demand, the service time and the patience, and plans each period from the numbers busy and waiting.

    ``GOLiQAdaptive`` builds it for a pool. It knows the costs and the calendar, and trusts the told response to price
    until arrivals contradict it.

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
        rates = wage, view.overtime * wage, view.holding_cost * view.period, view.abandonment_cost
        self._costs = Costs(*rates, *map(float, view.server_bounds))
        self.forecast = Forecast(self.runs, view.open_periods, view.periods_per_day)
        told = self.runs, view.price_bounds, view.price_response
        is_fixed = view.price_bounds[0] == view.price_bounds[1]
        self.response = ToldResponse(*told) if is_fixed else LearnedResponse(*told, view.periods)
        self._scratch = new_scratch(len(self.response.price_list.prices))
        self._decoded: tuple[np.ndarray, PoolObservation] | None = None
        # Times are in periods.
        self.completions = ChangingRate(self.runs)
        self.abandonments = ChangingRate(self.runs)
        self.served = np.zeros(self.runs)

    @property
    def mean_service(self) -> np.ndarray:
        """Each run's estimate, in the scenario's unit of time."""
        return self.view.period / self._service_rate()

    @property
    def mean_patience(self) -> np.ndarray:
        """Each run's estimate, in the scenario's unit of time. It grows without end if nobody leaves."""
        return self.view.period / self._leaving_rate()

    @property
    def trust(self) -> np.ndarray:
        """Each run's probability that the told response to price is right."""
        return self.response.trust

    def _service_rate(self) -> np.ndarray:
        """Services still under way count with their time so far."""
        time = self.completions.time
        return np.maximum(self.completions.events, 1.0) / np.where(time > 0, time, 1.0)

    def _leaving_rate(self) -> np.ndarray:
        """Those who were served count with their wait. One imagined customer left after one service time."""
        return (self.abandonments.events + 1.0) / (self.abandonments.time + 1.0 / self._service_rate())

    def _decode(self, observations: np.ndarray) -> PoolObservation:
        """``act`` mostly gets what ``learn`` just got, and decoding is a tenth of a small batch's time."""
        if self._decoded is None or not np.array_equal(observations, self._decoded[0]):
            self._decoded = np.array(observations), self.view.decode(observations)
        return self._decoded[1]

    def begin_episode(self) -> None:
        """A new day begins, whose level is unknown."""
        self.response.begin_day(self.forecast, np.ones(self.runs, bool))

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Add the period's counts and times to the estimates. The reward is not read."""
        seen: Any = self._decode(observations)  # A batch's fields are arrays.
        self.served += seen.completed
        self.abandonments.add(seen.abandoned, seen.mean_queue)
        self.completions.add(seen.completed, seen.mean_busy)
        period, period_of_day = _places(seen)
        self.response.learn(self.forecast, (period - 1) % self.view.periods, seen.price, seen.arrivals)
        if (new_day := (period_of_day == 0) | self.forecast.is_due_early()).any():
            self.response.begin_day(self.forecast, new_day)

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The cheapest decision at the level that it has followed through the day, or a probe of the price."""
        seen = self._decode(observations)
        self.servers, self.price = self._decide(seen, self.forecast.level.estimate(), explore=True)
        return self.view.action_for(self.servers, self.price)

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """Today's level is inferred from the observation alone, so a saved agent can play without learning."""
        seen = self.view.decode(observations)
        level = self.forecast.level_from(*_places(seen), seen.arrivals_today)
        return self.view.action_for(*self._decide(seen, level, explore=False))

    def final_decision(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best decision to hold for ever at the mean learned demand."""
        forecast = self.forecast
        level = np.where(forecast.level.has_profile, 1.0, forecast.level.estimate().mean)
        rate = Estimate(forecast.usual.mean(1) * level, forecast.level.variance_between_days())
        now = self._situations(rate, self.price)
        now["length"] = _FOR_EVER / now["service"]
        servers, place = self._choose(now, np.repeat(rate.mean[:, None], len(forecast.stretches), axis=1))
        start = self.view.from_action(self.view.action_for(self.servers, self.price))
        learned = servers, self.response.price_list.prices[place]
        servers, price = np.where(forecast.exposures.any(1), learned, start)
        return servers, price

    def _decide(self, seen: PoolObservation, level: Estimate, explore: bool) -> tuple[np.ndarray, np.ndarray]:
        now, outlook = self._period_in(0, seen, level, explore)
        now["busy"], now["present"] = seen.busy, seen.busy + seen.queue_length
        if self.view.lead:
            servers, place, is_open = self._decide_with_lead(now, outlook, seen, level, explore)
        else:
            (servers, best), is_open = self._choose(now, outlook), now["rate"] > 0
            place = self.response.probe(best, now["rate"], self.forecast.periods_seen) if explore else best
            if (probing := place != best).any():
                now["cheapest"] = now["dearest"] = place
                servers[probing] = self._choose(now, outlook, runs=probing)[0]
        start = np.where(is_open, self.servers, self.view.server_bounds[0]), self.price
        servers, price = np.where(self.forecast.has_opened, (servers, self.response.price_list.prices[place]), start)
        return servers, price

    def _decide_with_lead(
        self, now: np.ndarray, outlook: np.ndarray, seen: PoolObservation, level: Estimate, explore: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The price for the servers who come now, and then the order. Also, whether that will work in open hours."""
        forecast, prices, (period, period_of_day) = self.forecast, self.response.price_list.prices, _places(seen)
        # Only a reset leaves no service level beside an empty line. The first order is then taken to be ample.
        is_first = (seen.service_level == 0) & (seen.queue_length + seen.started + seen.abandoned == 0)
        ordered = np.where(is_first[:, None], self.view.server_bounds[1], seen.ordered)
        now["fewest"], now["most"] = np.where(is_first, now["fewest"], ordered[:, 0]), ordered[:, 0]
        best = self._choose(now, outlook)[1] if len(prices) > 1 else now["dearest"]
        place = self.response.probe(best, now["rate"], forecast.periods_seen) if explore else best

        arrivals = [now["rate"] * self.response.shares(place)]
        for periods in range(1, self.view.lead):
            rate = forecast.rate(period + periods, forecast.level_later(period_of_day, level, periods))
            arrivals.append(rate.mean * self.response.shares(best))
        ahead = project(now, np.column_stack(arrivals), ordered)
        then, outlook = self._period_in(self.view.lead, seen, level, explore)
        then["present"], then["deviation"], then["busy"] = ahead.mean, np.sqrt(ahead.variance), ahead.busy
        servers = self._choose(then, outlook, ahead.starts(now["spread"]))[0]
        return servers, place, (then["rate"] > 0) | (is_first & np.any(arrivals, axis=0))

    def _period_in(
        self, periods: int, seen: PoolObservation, level: Estimate, explore: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The situations so many periods after the coming one, but for the customers present, and their outlooks."""
        forecast, (period, period_of_day) = self.forecast, _places(seen)
        if periods:
            level = forecast.level_later(period_of_day, level, periods)
            period, period_of_day = period + periods, (period_of_day + periods) % self.view.periods_per_day
        now = self._situations(forecast.rate(period, level), seen.price)
        # Who serves nobody never learns that serving pays. So a vanishing share of the demand is always served.
        demand = forecast.usual.mean(1) * level.mean * forecast.periods_seen
        if explore and (unsure := (self.served**2 <= demand) & (now["rate"] > 0)).any():
            prices, shares, _ = self.response.price_list
            now["fewest"][unsure] = np.clip(1, *self.view.server_bounds)
            now["dearest"][unsure] = np.argmax(prices * shares)
        return now, forecast.outlook(period, period_of_day, level)

    def _situations(self, rate: Estimate, refund: ArrayLike) -> np.ndarray:
        now = np.zeros(self.runs, SITUATION)
        now["rate"], now["service"], now["leaving"] = rate.mean, self._service_rate(), self._leaving_rate()
        # Doubt about the service time is doubt about the load too.
        now["spread"] = np.sqrt(np.log1p(np.minimum(rate.variance + 1.0 / (self.completions.events + 1.0), 1.0)))
        now["fewest"], now["most"] = self.view.server_bounds
        now["refund"], now["length"], now["dearest"] = refund, 1.0, len(self.response.price_list.prices) - 1
        return now

    def _choose(
        self,
        now: np.ndarray,
        outlooks: np.ndarray,
        starts: Starts | None = None,
        runs: np.ndarray | slice = slice(None),
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best servers and place in the price list, for all runs or for some."""
        from goliq_agents.pool.kernel.choice import choose

        now, response = now[runs], self.response
        starts = starts or Starts(np.repeat(now["present"], RATES).reshape(-1, RATES, 1), np.ones(1))
        chosen = np.zeros((len(now), 2), np.int64)
        prices = response.price_list, response.corrections()[runs]
        choose(now, starts, self._costs, *prices, self.forecast.stretches, outlooks[runs], *self._scratch, chosen)
        return chosen[:, 0].astype(float), chosen[:, 1]

    def _to_record(self) -> Record:
        return super()._to_record() | {"state_version": _STATE_VERSION}

    def _restore(self, record: Record) -> None:
        if (version := record.get("state_version", 1)) > _STATE_VERSION:
            raise ValueError(
                f"its state has version {version}, which is newer than {_STATE_VERSION}; upgrade goliq-gym"
            )
        if version > 1:
            super()._restore(record)
        else:
            super()._restore(record | {"state": _upgraded(record["state"], get_state(self))})
            self.response.assume_past_price(self.price)


def _upgraded(old: Record, fresh: Record) -> Record:
    """The state of release 0.2.0 in today's form. What that did not track is as in a ``fresh`` agent."""
    state, forecast, runs = fresh | old, fresh["forecast"] | old["forecast"], old["runs"]
    state["served"] = state["completed"]
    totals = {"completions": ("completed", "time_in_service"), "abandonments": ("abandoned", "time_in_queue")}
    for rate, names in totals.items():
        for part, name in zip(("events", "time"), names, strict=True):
            state[rate][part] = total = np.array(state.pop(name))
            state[rate][f"remembered_{part}"][:] = total[:, None]
    level = fresh["forecast"]["level"] | forecast["level"]
    odds = np.exp(level.pop("score"))
    forecast["level"] = level | {
        "has_profile": np.full(runs, level["has_profile"]),
        "weights": odds / odds.sum(1, keepdims=True),
    }
    forecast["times_seen"] = forecast.pop("visits") * (np.array(forecast["usual"]) > 0)
    forecast["has_opened"] = forecast["times_seen"].any(1)
    forecast["estimated_at"] = np.full(runs, forecast["estimated_at"])
    return state | {"forecast": forecast}


def _places(seen: PoolObservation) -> tuple[np.ndarray, np.ndarray]:
    return seen.period.astype(int), seen.period_of_day.astype(int)
