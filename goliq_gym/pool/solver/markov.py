"""The Markov chain of a pool whose times are exponential and whose days are alike, and a fixed plan's long run."""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from goliq_gym.pool.kernel.chain import Earnings, Passage, Rates, advance, new_work
from goliq_gym.pool.plans import Sums, TooLargeError
from goliq_gym.pool.scenario import PoolScenario

MAX_CELLS = 4_000_000
_CALL_UPDATES = 10_000  # What Python's part of a call costs.
_DRAINED = 1e-12
_PASSAGE = np.dtype([(name, float) for name in Passage._fields])


class Budget:
    """The work that a computation may still do, in updates of one state."""

    def __init__(self, updates: float) -> None:
        self.left = updates

    def spend(self, updates: float) -> None:
        """Raises ``TooLargeError`` if they are more than is left."""
        if updates > self.left:
            raise TooLargeError
        self.left -= updates


def earnings(scenario: PoolScenario, arrival: Any, servers: Any, price: Any) -> Earnings:
    """For one period, or for arrays of them. A leaver is refunded the current price."""
    return Earnings(
        base=arrival * price - scenario.wage * servers,
        per_waiting=-scenario.holding_cost - (price + scenario.abandonment_cost) / scenario.mean_patience,
        per_overtime=-scenario.wage * scenario.overtime,
        when_full=0.0,
    )


def grown_width(width: float, factor: float, column_cells: int, most_cells: int) -> int:
    """The room for a longer line, in whole vectors. Raises ``TooLargeError`` if the cells would pass their limit."""
    grown = 8 * math.ceil(factor * width / 8)
    if grown * column_cells > most_cells:
        raise TooLargeError
    return grown


class Chain:
    """Evaluates plans one after another, each from where the last one settled.

    Args:
        tolerance: The chance of a full grid, and the change from one cycle to the next, that count as none.
        most_updates: The work allowed for one plan. Past it comes ``TooLargeError``.
    """

    def __init__(self, scenario: PoolScenario, tolerance: float, most_updates: float) -> None:
        self._scenario, self._tolerance, self._most_updates = scenario, tolerance, most_updates
        self._service, self._leaving = 1 / scenario.mean_service, 1 / scenario.mean_patience
        self._grid = np.ones((1, 1))  # At the start of the profile.
        self.updates = 0.0
        self._grow(rows=1, factor=16)

    def profits(self, servers: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """The expected profit booked in each period."""
        budget = Budget(self._most_updates)
        rates, passages = self._settle(servers, prices, budget)
        # A refund is of the price paid, so those who wait across a change of price must be followed.
        changes = (prices != np.roll(prices, 1)) & (self._leaving > 0)
        leftovers = {j: self._drain(grid, rates, j, budget) for j, grid in self._starts(rates, changes, budget)}
        return self._book(rates, passages, prices, leftovers)

    def sums(self, servers: np.ndarray, prices: np.ndarray) -> Sums:
        """Every figure of each period."""
        budget = Budget(self._most_updates)
        rates, passages = self._settle(servers, prices, budget)
        period, leftovers, answered = self._scenario.period, {}, []
        for j, grid in self._starts(rates, np.ones(len(rates), bool), budget):
            leftovers[j] = self._drain(grid, rates, j, budget)
            answered.append(self._answered(grid, rates, j, budget))
        # The wait of a period's own arrivals: less what it inherits, plus what it hands on.
        inherited = np.array([sum(times) for times in leftovers.values()])
        waits = np.maximum(passages.waiting_time - inherited + np.roll(inherited, -1), 0.0)
        sums = Sums(
            time=np.full(len(rates), period),
            rostered_time=servers * period,
            working_time=passages.busy_time - passages.overtime,
            profit=self._book(rates, passages, prices, leftovers),
            arrivals=np.array([rate.arrival * period for rate in rates]),
            waits=waits,
            left=waits * self._leaving,
            answered=np.array(answered),
        )
        return Sums._make(row[None] for row in sums)

    def _grow(self, rows: int, factor: float) -> None:
        self._grid = _padded(self._grid, rows, grown_width(self._grid.shape[1], factor, rows, MAX_CELLS))
        self._work = new_work(self._grid)

    def _advance(self, grid: np.ndarray, rates: Rates, duration: float, budget: Budget) -> Passage:
        width = grid.shape[1]
        speed = rates.arrival + rates.servers * rates.service + width * rates.leaving
        if speed * duration * (rates.servers + width) > budget.left:  # One call can take very long.
            raise TooLargeError
        passage = advance(grid, rates, duration, *self._work)
        budget.left -= passage.updates + _CALL_UPDATES
        self.updates += passage.updates + _CALL_UPDATES
        return passage

    def _settle(self, servers: np.ndarray, prices: np.ndarray, budget: Budget) -> tuple[list[Rates], np.recarray]:
        """Run until a period ends as it did one cycle before. The rest of the cycle then repeats too."""
        scenario, count = self._scenario, len(servers)
        kept = 0.75 * budget.left  # What follows costs a few times as much.
        budget.spend(kept)
        arrivals, roster = scenario.arrival_rates(prices).tolist(), servers.astype(int).tolist()
        rates = [Rates(rate, self._service, self._leaving, c) for rate, c in zip(arrivals, roster, strict=True)]
        if max(roster) >= len(self._grid):
            self._grow(rows=max(roster) + 1, factor=1)
        # A cycle that is short beside a service changes little, however far from settled.
        allowed_change = self._tolerance * min(1.0, count * scenario.period * self._service)
        grid, passages, sound = self._grid.copy(), [Passage(*[math.nan] * len(Passage._fields))] * count, 0
        for j in itertools.cycle(range(count)):
            if j == 0:
                self._grid = grid.copy()
            before, now = passages[j], self._advance(grid, rates[j], scenario.period, budget)
            passages[j], sound = now, sound + 1
            if now.time_full > self._tolerance * scenario.period:
                self._grow(rows=len(grid), factor=1.4)
                grid, sound = _padded(grid, *self._grid.shape), 0
            change = abs(now.busy - before.busy) + abs(now.waiting - before.waiting)
            change += abs(now.waiting_time - before.waiting_time) / scenario.period
            if sound > count and change <= allowed_change * (1 + now.busy + now.waiting):
                break
        budget.left += kept
        return rates, np.array(passages, _PASSAGE).view(np.recarray)

    def _starts(self, rates: list[Rates], wanted: np.ndarray, budget: Budget) -> Iterator[tuple[int, np.ndarray]]:
        """The settled distribution at the start of each wanted period."""
        grid = self._grid.copy()
        for j in range(np.flatnonzero(wanted).max(initial=-1) + 1):
            if wanted[j]:
                yield j, grid
            self._advance(grid, rates[j], self._scenario.period, budget)

    def _drain(self, start: np.ndarray, rates: list[Rates], first: int, budget: Budget) -> list[float]:
        """The time that those waiting at the start of period ``first`` spend in line, in it and in each later one."""
        grid, times = start.copy(), []
        grid[:, 0] = 0.0
        for j in itertools.count(first):
            passage = self._advance(grid, rates[j % len(rates)]._replace(arrival=0.0), self._scenario.period, budget)
            times.append(passage.waiting_time)
            if passage.waiting < max(_DRAINED, self._tolerance):
                break
        return times

    def _book(
        self, rates: list[Rates], passages: np.recarray, prices: np.ndarray, leftovers: dict[int, list[float]]
    ) -> np.ndarray:
        arrivals, servers = np.array([(rate.arrival, rate.servers) for rate in rates]).T
        earned = earnings(self._scenario, arrivals, servers, prices)
        profits = earned.base * self._scenario.period
        profits += earned.per_waiting * passages.waiting_time + earned.per_overtime * passages.overtime
        for j, times in leftovers.items():
            periods = (j + np.arange(len(times))) % len(rates)
            np.add.at(profits, periods, self._leaving * (prices[j] - prices[j - 1]) * np.array(times))
        return profits

    def _answered(self, start: np.ndarray, rates: list[Rates], j: int, budget: Budget) -> float:
        """The period's arrivals who start in time, by Gauss-Legendre quadrature over the moment of arrival."""
        period, rate = self._scenario.period, rates[j]
        if not rate.arrival:
            return 0.0
        grid, clock, total = start.copy(), 0.0, 0.0
        speed = rate.arrival + len(grid) * rate.service + grid.shape[1] * rate.leaving
        kink = period - self._scenario.answer_within % period  # Later deadlines fall under the next roster.
        for low, high in ((0.0, kink), (kink, period))[: 1 + (kink < period)]:
            count = min(6 + int(1.5 * math.sqrt(speed * (high - low))), 200)
            for node, weight in zip(*_gauss_legendre(count), strict=True):
                moment = low + (high - low) * (node + 1) / 2
                self._advance(grid, rate, moment - clock, budget)
                total += weight * (high - low) / 2 * self._chance_in_time(grid, rates, j, moment, budget)
                clock = moment
        return rate.arrival * total

    def _chance_in_time(
        self, found: np.ndarray, rates: list[Rates], first: int, moment: float, budget: Budget
    ) -> float:
        """Follow one who joins the line at this moment of period ``first``. Later arrivals do not matter."""
        grid, period, left = np.zeros_like(found), self._scenario.period, self._scenario.answer_within
        grid[:, 1:] = found[:, :-1]
        for j in itertools.count(first):
            stretch = min(left, period - moment)
            passage = self._advance(grid, rates[j % len(rates)]._replace(arrival=0.0, tagged=True), stretch, budget)
            left, moment = left - stretch, 0.0
            if left <= 0 or passage.waiting < _DRAINED:
                break
        return float(grid[:, 0].sum())


_gauss_legendre = cache(np.polynomial.legendre.leggauss)


def _padded(grid: np.ndarray, rows: int, width: int) -> np.ndarray:
    return np.pad(grid, ((0, rows - len(grid)), (0, width - grid.shape[1])))
