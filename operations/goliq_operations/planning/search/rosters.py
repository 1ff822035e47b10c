"""The search for a roster, on one sample of customers. It ends at a local optimum."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from goliq_gym.pool.solver.erlang import steady_state
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.goal import USUAL_SHARE, Costs, Goal
from goliq_operations.planning.search.sample import Sample, Tally

_WIDEST_STRIDE = 12
_BRACKETING_ROUNDS = 14
_IMPROVING_ROUNDS = 12


class Unreachable(ValueError):
    """The most servers allowed do not meet the goal in this period of the cycle."""

    def __init__(self, place: int) -> None:
        super().__init__(place)
        self.place = place


def erlang_c_roster(model: Model, goal: Goal) -> np.ndarray:
    """The textbook plan: each period on its own and in steady state, with nobody leaving and every day alike."""
    rates = model.forecast.arrivals.ravel() / model.forecast.period
    servers = np.floor(rates * model.mean_service).astype(int) + 1
    short = model.forecast.is_open.copy()
    while short.any():
        steady = steady_state(rates[short], servers[short], model.mean_service, within=goal.within)
        short[short] = steady.service_level < (goal.share or USUAL_SHARE)
        servers += short
    return servers * model.forecast.is_open


def failing(tally: Tally, goal: Goal, margin: float) -> np.ndarray:
    """The periods that do not meet the goal with ``margin`` standard errors to spare."""
    fails = np.zeros(tally.arrivals[0].size, bool)
    if goal.share is not None:
        answered = tally.by_period(tally.answered)
        fails |= answered.value - margin * answered.error < goal.share
    if goal.max_abandoned is not None:
        left = tally.by_period(tally.left)
        fails |= left.value + margin * left.error > goal.max_abandoned
    return fails


def periods_affected(model: Model, goal: Goal) -> tuple[int, int]:
    """How many periods before and after its own a server matters in."""
    period = model.forecast.period
    before = min(max(1, math.ceil(goal.within / period)), _WIDEST_STRIDE // 3)
    return before, min(math.ceil((2 * model.mean_service + goal.within) / period), _WIDEST_STRIDE - 1 - before)


@dataclasses.dataclass
class PeriodSearch:
    """One play judges every period at once, so periods too far apart to affect each other are changed together.

    Weekdays of one group get one roster.
    """

    sample: Sample
    goal: Goal
    most: int
    played: Callable[[], None]

    def __post_init__(self) -> None:
        model, goal = self.sample.model, self.goal
        self.is_open, self.same_roster = model.forecast.is_open, model.forecast.twins
        self.load = self._pooled(model.offered_load()) / self._pooled(np.ones(self.same_roster.size))
        self.before, after = periods_affected(model, goal)
        self.per_day, stride = model.forecast.arrivals.shape[1], self.before + 1 + after
        # A stride that divides the day keeps its distance across midnight.
        self.stride = next((n for n in range(stride, _WIDEST_STRIDE + 1) if self.per_day % n == 0), stride)
        # A service outlasts its shift. Without this floor a jagged roster would get that work for nothing.
        served = max(goal.share or 0, 1 - (goal.max_abandoned or 1))
        self.fewest = np.clip(np.floor(served * self.load), 1, self.most).astype(int) * self.is_open

    def first_guess(self) -> np.ndarray:
        """The square-root rule on the offered load."""
        return self._allowed(np.ceil(self.load + np.sqrt(self.load)).astype(int))

    def bracket(self, servers: np.ndarray, first_step: float, margin: float) -> np.ndarray:
        """Move every period towards the goal, by steps that halve when it is crossed. Near, but not sure to meet it."""
        steps = np.ceil(first_step * np.sqrt(self.load + 0.1)).astype(int)
        heading, crossed, settled = np.zeros_like(servers), np.zeros(servers.size, bool), ~self.is_open
        for _ in range(_BRACKETING_ROUNDS):
            fails = self._failing(servers, margin)
            direction = np.where(fails, 1, -1)
            turned = direction == -heading
            settled = settled | (turned & (steps == 1))
            crossed |= turned
            steps = np.where(crossed, (steps + 1) // 2, steps + steps // 2)
            moved = self._allowed(servers + np.where(settled, fails, direction * steps))
            settled |= moved == servers
            servers, heading = moved, direction
            if settled.all():
                break
        return servers

    def fewest_hours(self, servers: np.ndarray, margin: float) -> np.ndarray:
        """Meet the goal in every period, then take away servers until no period can spare one."""
        servers = self._repair(servers, margin)
        untried = servers > self.fewest
        for _ in range(_IMPROVING_ROUNDS):
            for batch in self._batches():
                if (places := batch[untried[batch]]).size:
                    trial = servers.copy()
                    trial[places] -= 1
                    needed = self._by_cause(self._missed(trial, margin), places) > 0
                    servers[places[~needed]] -= 1
                    untried[places[needed]] = False
            untried &= servers > self.fewest
        return self._repair(servers, margin)

    def most_profit(self, servers: np.ndarray, costs: Costs, first_step: float) -> np.ndarray:
        """Add or take away servers wherever that earns more nearby, by steps that shrink to one."""
        servers, profit = servers.copy(), self._profit(servers, costs)
        steps = np.ceil(first_step * np.sqrt(self.load + 0.1)).astype(int)
        heading, refusals = np.full(servers.size, -1), np.where(self.is_open, 0, 2)
        for _ in range(_IMPROVING_ROUNDS):
            for batch in self._batches():
                if not (places := batch[refusals[batch] < 2]).size:
                    continue
                trial = servers.copy()
                trial[places] += (heading * steps)[places]
                trial = self._allowed(trial)
                change = self._profit(trial, costs) - profit
                better = (self._by_cause(change, places) > 0) & (trial != servers)[places]
                taken, refused = places[better], places[~better]
                servers[taken] = trial[taken]
                profit = self._profit(servers, costs) if taken.size else profit
                refusals[taken] = steps[taken] == 1  # The way back is known to be worse.
                refusals[refused] += steps[refused] == 1
                heading[refused] *= -1
                steps[refused] = (steps[refused] + 1) // 2
        return servers

    def _repair(self, servers: np.ndarray, margin: float) -> np.ndarray:
        rounds = np.zeros_like(servers)
        while (fails := self._failing(servers, margin)).any():
            more = self._allowed(servers + fails * (1 + rounds // 3))
            if (more == servers).all():
                # A period that is full may still be helped by a shorter queue from the one before.
                more = self._allowed(servers + (self._pooled(np.roll(fails, -1) | np.roll(fails, 1)) > 0))
            if (more == servers).all():
                raise Unreachable(int(np.argmax(np.where(fails, self.load, -1))))
            servers, rounds = more, rounds + fails
        return servers.copy()

    def _batches(self) -> list[np.ndarray]:
        places = np.flatnonzero(self.is_open)
        return [places[places % self.per_day % self.stride == offset] for offset in range(self.stride)]

    def _by_cause(self, effects: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Sum each period's effect under the changed period that it follows or closely precedes, over like weekdays."""
        shifted = (np.arange(effects.size) + self.before) % effects.size
        cause = (np.searchsorted(places, shifted, side="right") - 1) % places.size
        cause[places] = np.arange(places.size)
        return self._pooled(np.bincount(places[cause], effects, effects.size))[places]

    def _pooled(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.same_roster, values)[self.same_roster]

    def _allowed(self, servers: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(servers, self.fewest, self.most) * self.is_open)

    def _missed(self, servers: np.ndarray, margin: float) -> np.ndarray:
        self.played()
        return failing(self.sample.play(servers), self.goal, margin)

    def _failing(self, servers: np.ndarray, margin: float) -> np.ndarray:
        return self._pooled(self._missed(servers, margin)) > 0

    def _profit(self, servers: np.ndarray, costs: Costs) -> np.ndarray:
        self.played()
        tally = self.sample.play(servers)
        return np.asarray(tally.profit(servers, self.sample.model.forecast.period, costs).sum(axis=0).ravel())
