"""A scenario's visitors, drawn once, so that plans are compared on common random numbers."""

import math

import numpy as np

from goliq_gym.distributions import MIN_SCV, Gamma
from goliq_gym.kernel.draws import CONSTANT
from goliq_gym.pool.kernel import layout
from goliq_gym.pool.kernel.model import Models, joining_share
from goliq_gym.pool.kernel.visitors import draw_periods
from goliq_gym.pool.plans import Sums, TooLargeError
from goliq_gym.pool.replay import ReplayScenario
from goliq_gym.pool.scenario import PoolScenario
from goliq_gym.pool.solver.settling import PERIOD_COST, period_cost
from goliq_gym.pool.visitors import Outcome, Visitors

MAX_VISITORS = 20_000_000
_VISITOR_UPDATES = 24  # What a visitor costs, in the Markov chain's updates of one state.
_SATURATING_VISITORS = 400_000


class Sample:
    """A warm-up, and then whole cycles of the profile that are measured. In a replay they are whole laps of its days.

    Args:
        visitors: About how many to draw. There is always at least one cycle.
    """

    def __init__(self, scenario: PoolScenario, visitors: float, seed: int) -> None:
        self._scenario, generator = scenario, np.random.default_rng(seed)
        rates = scenario.visitor_rates()
        cost = period_cost(scenario)
        self._warmup = math.ceil(max(0.05 * visitors / cost, _memory(scenario, visitors / cost)))
        self._cycles = max(1, int(visitors / cost / len(rates))) * len(rates) // scenario.periods
        count = self._warmup + self._cycles * scenario.periods
        _check_size(count * (rates.mean() * scenario.period + PERIOD_COST), count * cost)
        self._cost, self.updates = count * cost * _VISITOR_UPDATES, 0.0
        self._visitors = _draw(scenario, np.resize(rates, count) * _day_factors(scenario, count, generator), generator)

    def profits(self, servers: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """The mean profit booked in each period."""
        self.updates += self._cost
        outcome = self._visitors.play(servers, prices, joining_share(self._scenario, prices), waits=False)
        return self._by_period(outcome.profit) / self._cycles

    def sums(self, servers: np.ndarray, prices: np.ndarray) -> Sums:
        """Every figure of each period, as one batch."""
        scenario, counts = self._scenario, np.diff(self._visitors.offsets)
        outcome, arrival_periods = self._to_the_end(servers, prices), np.repeat(np.arange(len(counts)), counts)
        waits, left = outcome.waits[: len(arrival_periods)], outcome.left[: len(arrival_periods)]

        def of_arrivals(values: np.ndarray) -> np.ndarray:
            return self._by_period(np.bincount(arrival_periods, values, len(counts)))

        time = np.full(scenario.periods, self._cycles * scenario.period)
        return Sums(
            time=time,
            rostered_time=time * servers,
            working_time=self._by_period(outcome.busy_time - outcome.overtime),
            profit=self._by_period(outcome.profit),
            arrivals=self._by_period(outcome.arrivals),
            waits=of_arrivals(np.fmax(waits, 0.0)),
            left=of_arrivals(left),
            answered=of_arrivals((waits <= scenario.answer_within) & ~left),
        )

    def _to_the_end(self, servers: np.ndarray, prices: np.ndarray) -> Outcome:
        """Go on without new arrivals, who would change no earlier wait, until every wait has ended."""
        extra, shares = self._warmup + len(servers), joining_share(self._scenario, prices)
        while extra * PERIOD_COST < MAX_VISITORS:
            outcome = _prolonged(self._visitors, extra, self._scenario.period).play(servers, prices, shares)
            if np.isfinite(outcome.waits).sum() == outcome.arrivals.sum():
                return outcome
            extra *= 8
        raise TooLargeError("the plan's waits are too long to simulate; add servers, or shorten mean_patience")

    def _by_period(self, values: np.ndarray) -> np.ndarray:
        measured = values[self._warmup : self._warmup + self._cycles * self._scenario.periods]
        return np.roll(measured.reshape(self._cycles, -1).sum(axis=0), self._warmup)


def saturated_load(scenario: PoolScenario, servers: np.ndarray) -> float:
    """The mean number busy if the line never ends. Services that run past a shift add to the roster's."""
    scenario = scenario.fitted() if isinstance(scenario, ReplayScenario) else scenario
    most = servers.max() * scenario.period / scenario.mean_service  # Served in a period.
    cost = 2 * most + servers.max() + PERIOD_COST
    count = 2 * len(servers) * math.ceil(_SATURATING_VISITORS / cost / len(servers))
    _check_size(count * (2 * most + PERIOD_COST), count * cost)
    drawn = _draw(scenario, np.full(count, 2 * most / scenario.period), np.random.default_rng(0))
    return float(drawn.play(servers, waits=False).busy_time[count // 2 :].mean()) / scenario.period


def _check_size(held: float, played: float) -> None:
    if (size := max(held, played / 10)) > MAX_VISITORS:
        raise TooLargeError(
            f"one cycle of the profile with its warm-up is as much as {size:,.0f} visitors, above the limit of "
            f"{MAX_VISITORS:,} for solving; shorten profile, lengthen period, or give the scenario a plan"
        )


def _draw(scenario: PoolScenario, rates: np.ndarray, generator: np.random.Generator) -> Visitors:
    """Visitors at exactly these rates, one for each period; in a replay they must be its own."""
    phases = np.zeros(len(rates), layout.PHASE)
    phases["visitor_rate"] = rates
    models = Models()
    models.describe(0, scenario)
    model, tables = models.records, models.tables
    model["methods"][0, layout.DAYS] = CONSTANT
    keys, expected = generator.bit_generator.random_raw(layout.STREAMS), rates * scenario.period
    drawn, offsets = np.empty((layout.DAYS, _far_above(expected.sum()))), np.zeros(len(rates) + 1, np.int64)
    draw_periods(model, tables, keys, phases, offsets, drawn, layout.new_space(_far_above(expected.max()), 0))
    return Visitors(drawn, offsets, scenario.period * np.arange(len(offsets)), model)


def _prolonged(drawn: Visitors, periods: int, period: float) -> Visitors:
    offsets = np.pad(drawn.offsets, (0, periods), "edge")
    return Visitors(drawn.table, offsets, period * np.arange(len(offsets)), drawn.model)


def _memory(scenario: PoolScenario, affordable: float) -> float:
    """Periods in which an empty start is forgotten. A patience too long to wait for acts as an endless one."""
    service = 8 * scenario.mean_service * (1 + scenario.service.scv) / scenario.period
    if scenario.mean_patience == math.inf:
        return service + scenario.periods  # A peak's backlog can last all through the cycle.
    return service + min(8 * scenario.mean_patience * (1 + scenario.patience.scv) / scenario.period, affordable)


def _day_factors(scenario: PoolScenario, periods: int, generator: np.random.Generator) -> np.ndarray:
    """For each period. Each day of the profile gets every stratum of the gamma distribution once."""
    if scenario.day_cv**2 < MIN_SCV or isinstance(scenario, ReplayScenario):
        return np.ones(periods)
    kinds = scenario.periods // math.gcd(scenario.periods, scenario.periods_per_day)
    strata = -(-periods // (scenario.periods_per_day * kinds))
    ranks = generator.random((strata, kinds)).argsort(axis=0)
    factors = Gamma(scenario.day_cv**2)._quantile((ranks + generator.random(ranks.shape)) / strata, upper=False)
    return factors.ravel()[np.arange(periods) // scenario.periods_per_day]


def _far_above(mean: float) -> int:
    """A count that a Poisson variable passes with a chance below 1e-20."""
    return int(mean + 12 * math.sqrt(mean)) + 100
