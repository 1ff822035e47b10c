"""A local search over fixed plans, with exact or simulated profits.

A change in one period is forgotten some periods later. So one evaluation tries a move in many periods that lie that
far apart, and credits each with the profit up to the next. Only a plan that is better as a whole is ever kept.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from goliq_gym.pool.scenario import PoolScenario
from goliq_gym.pool.solver.settling import settles

# Steps of the servers in a period and in the next: alone, moved from one to the other, and together.
_SINGLE_MOVES = ((1, 0), (-1, 0))
_PAIR_MOVES = ((1, -1), (-1, 1), (1, 1), (-1, -1))
_LEAST_GAIN = 1e-5  # Of a period's turnover.
_LOAD_FOLLOWS = 0.8  # The load that a change of price brings for each added server.


class Evaluator(Protocol):
    """What the search asks: the Markov chain, or a sample of visitors."""

    updates: float  # The work done so far.

    def profits(self, servers: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """A plan's profit in each period of the profile."""


class Trial(NamedTuple):
    """A plan that was evaluated, and its profit in each period."""

    servers: np.ndarray
    prices: np.ndarray
    profits: np.ndarray


class Search:
    """Improves a plan until no move gains, or the budget is spent. ``price_step`` is a share of the bounds."""

    def __init__(
        self, scenario: PoolScenario, evaluator: Evaluator, servers: np.ndarray, prices: np.ndarray, price_step: float
    ) -> None:
        self._scenario, self._evaluator = scenario, evaluator
        self.best = Trial(servers, prices, evaluator.profits(servers, prices))
        self._price_step = price_step
        self._least_gain = _LEAST_GAIN * (np.abs(self.best.profits) + scenario.wage * scenario.period * servers).mean()
        self._has_price = scenario.price_bounds[0] < scenario.price_bounds[1]
        self._price_grid = np.linspace(*scenario.price_bounds, 513)[::-1]
        self._demand_grid = scenario.demand(self._price_grid)

    def run(self, budget: float, report: Callable[[float], None], spread: float) -> None:
        """``budget`` is in the evaluator's updates. ``spread`` is the share by which servers may be far off."""
        groups, scale = _spaced_groups(self._scenario), 1.0
        while True:
            servers, before = self.best.servers, self.best.profits.sum()
            steps = np.maximum(np.rint(scale * (np.sqrt(servers) / 6 + spread * servers)), 1)
            for anchors in groups:
                if self._evaluator.updates > budget:
                    return
                self._move_servers(anchors, steps[anchors])
                if self._has_price:
                    self._move_prices(anchors)
                report(min(self._evaluator.updates / budget, 1.0))
            settled = self.best.profits.sum() <= before + self._least_gain
            if settled and steps.max() == 1:
                return
            scale /= 3 if settled else 1.5

    def _try(self, servers: np.ndarray, prices: np.ndarray) -> Trial:
        servers, prices = np.clip(servers, *self._scenario.server_bounds), np.clip(prices, *self._scenario.price_bounds)
        if (servers == self.best.servers).all() and (prices == self.best.prices).all():
            return self.best
        if not settles(self._scenario, servers.mean(), prices):
            return Trial(servers, prices, np.full(len(servers), -np.inf))
        return Trial(servers, prices, self._evaluator.profits(servers, prices))

    def _gains(self, trial: Trial, anchors: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.roll(trial.profits - self.best.profits, -anchors[0]), anchors - anchors[0])

    def _keep(self, trial: Trial) -> bool:
        if better := trial.profits.sum() > self.best.profits.sum():
            self.best = trial
        return bool(better)

    def _move_servers(self, anchors: np.ndarray, steps: np.ndarray) -> None:
        count = len(self.best.servers)
        pairs, trials = np.stack([anchors, (anchors + 1) % count]), []
        for move in _SINGLE_MOVES + _PAIR_MOVES * (count > 1):
            servers = self.best.servers.copy()
            np.add.at(servers, pairs, np.outer(move, steps))
            trials.append(self._try(servers, self.best.prices))
            if self._has_price and move in _SINGLE_MOVES:
                trials.append(self._try(servers, self._prices_to_match(trials[-1].servers)))
        gains = np.array([self._gains(trial, anchors) for trial in trials])
        winners = np.flatnonzero(gains.max(axis=0) > self._least_gain)
        # Moves that help one by one can clash, so fall back on the better half of them.
        winners = winners[np.argsort(-gains.max(axis=0)[winners])]
        while winners.size:
            servers, prices = self.best.servers.copy(), self.best.prices.copy()
            for winner in winners:
                trial, periods = trials[gains[:, winner].argmax()], pairs[:, winner]
                servers[periods], prices[periods] = trial.servers[periods], trial.prices[periods]
            if self._keep(self._try(servers, prices)):
                return
            winners = winners[: winners.size // 2]

    def _prices_to_match(self, servers: np.ndarray) -> np.ndarray:
        """Servers and price lie on a narrow ridge: more servers pay only with more customers."""
        scenario, best = self._scenario, self.best
        profile = np.array(scenario.profile)
        changed = (servers != best.servers) & (profile > 0)
        extra = _LOAD_FOLLOWS * (servers - best.servers) / (scenario.mean_service * np.where(changed, profile, 1.0))
        matched = np.interp(scenario.demand(best.prices) + extra, self._demand_grid, self._price_grid)
        return np.where(changed, matched, best.prices)

    def _move_prices(self, anchors: np.ndarray) -> None:
        """A parabola through three prices gives a Newton step, and smooths a simulation's noise."""
        (low, high), best = self._scenario.price_bounds, self.best
        step = np.zeros(len(best.prices))
        step[anchors] = self._price_step * (high - low)
        lower, higher = (self._try(best.servers, best.prices + sign * step) for sign in (-1, 1))
        below, above = self._gains(lower, anchors), self._gains(higher, anchors)
        inside = (best.prices[anchors] - step[anchors] >= low) & (best.prices[anchors] + step[anchors] <= high)
        with np.errstate(all="ignore"):
            vertex = np.clip((above - below) / (-2 * (above + below)), -4, 4)
        plain = np.where(np.maximum(above, below) > 0, np.where(above > below, 1.0, -1.0), 0.0)
        step[anchors] *= np.where(inside & (above + below < 0) & np.isfinite(vertex), vertex, plain)
        for share in (1.0, 0.25):
            if self._keep(self._try(best.servers, best.prices + share * step)):
                return


def _spaced_groups(scenario: PoolScenario) -> list[np.ndarray]:
    """Sets of periods that lie far apart. Together they hold every period."""
    service = scenario.mean_service * (1 + scenario.service.scv) / 2
    memory = 3 * (service + min(scenario.mean_patience, 2 * service))
    count = max(scenario.periods // (2 + math.ceil(memory / scenario.period)), 1)
    edges = np.arange(count + 1) * scenario.periods // count
    lengths = np.diff(edges)
    return [edges[:-1][lengths > offset] + offset for offset in range(lengths.max())]
