"""The search for each period's servers, on one sample of customers. It ends at a local optimum."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.fit.smoothing import runs
from goliq_operations.planning.goal import Costs, Goal
from goliq_operations.planning.search.sample import Sample, Tally, time_in_service
from goliq_operations.planning.search.targets import targets_of

_WIDEST_STRIDE = 12
_BRACKETING_ROUNDS = 14
_IMPROVING_ROUNDS = 12
_HALVINGS = 30
# Standard errors to spare in each period, so that other customers than those searched on meet the target too. Where
# the load is large, whole servers leave nothing over.
_MARGIN, _MARGIN_IF_LARGE, _LARGE_LOAD = 1.5, 2.5, 100
_SLACK_FOR_A_BACKLOG = 1.02  # With less, a backlog drifts for longer than any sample lasts.


class Unreachable(ValueError):
    """The most servers allowed do not meet the goal in this period of the cycle."""

    def __init__(self, place: int) -> None:
        super().__init__(place)
        self.place = place


def periods_affected(model: Model, goal: Goal) -> tuple[int, int]:
    """How many periods before and after its own a server matters in."""
    period = model.forecast.period
    before = min(max(1, math.ceil(goal.within / period)), _WIDEST_STRIDE // 3)
    return before, min(math.ceil((2 * time_in_service(model) + goal.within) / period), _WIDEST_STRIDE - 1 - before)


def work_can_wait(model: Model, goal: Goal) -> bool:
    """Whether customers are often served in another period than their own, so that any server helps them all."""
    return model.forecast.backlog or goal.within > model.forecast.period


def periods_are_separate(model: Model, goal: Goal) -> bool:
    """Whether a period's service depends on hardly more than its own servers."""
    return not work_can_wait(model, goal) and periods_affected(model, goal)[1] <= 2


def periods_are_inseparable(model: Model, goal: Goal) -> bool:
    """Whether a server matters for so long that no change in service can be traced to one period."""
    return max(time_in_service(model), goal.within) >= _WIDEST_STRIDE * model.forecast.period


def in_open_periods(values: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    """Move what falls in each closing evenly to the run of open periods that follows it."""
    moved, openings = values * is_open, {run[0]: run for run in runs(is_open)}
    for closing in runs(~is_open):
        opening = openings[(closing[-1] + 1) % is_open.size]
        moved[opening] += values[closing].sum() / opening.size
    return np.asarray(moved)


def least_work(model: Model) -> np.ndarray:
    """The server-seconds that arrive in each period and must be staffed: all of them if nobody leaves, else none."""
    work = model.forecast.arrivals.ravel() * model.mean_services
    return np.asarray(work * math.isinf(model.patience.mean) * (_SLACK_FOR_A_BACKLOG if model.forecast.backlog else 1))


def _load(model: Model, goal: Goal) -> np.ndarray:
    """The mean number in service in each period, with work that can wait spread over the time that it has."""
    forecast, load = model.forecast, model.offered_load()
    if work_can_wait(model, goal):
        is_open = forecast.is_open
        load, spread = in_open_periods(load, is_open), max(1, round(goal.within / forecast.period * is_open.mean()))
        load[is_open] = np.mean([np.roll(load[is_open], later) for later in range(spread)], axis=0)
    return load


@dataclasses.dataclass
class PeriodSearch:
    """One play judges every period at once, so periods too far apart to affect each other are changed together.

    Only the targets for single periods count here. Weekdays of one group get one roster. Rosters count people, of
    whom the share ``presence`` is at work. ``most`` bounds them, everywhere or in each period.
    """

    sample: Sample
    goal: Goal
    most: int | np.ndarray
    played: Callable[[], None]
    presence: float = 1.0

    def __post_init__(self) -> None:
        model, goal = self.sample.model, self.goal
        self.targets = [target for target in targets_of(goal) if target.over == "period"]
        self.is_open, self.same_roster = model.forecast.is_open, model.forecast.twins
        self.load = self.pooled(_load(model, goal)) / self.pooled(np.ones(self.is_open.size)) / self.presence
        self.is_large = self.load.max() > _LARGE_LOAD
        self.margin = _MARGIN_IF_LARGE if self.is_large else _MARGIN
        self.before, after = periods_affected(model, goal)
        self.per_day, self.stride = model.forecast.arrivals.shape[1], self.before + 1 + after
        # A service outlasts its shift. Without this floor a jagged roster would get that work for nothing.
        served = max(goal.share or 0, goal.floor or 0, 1 - (goal.max_abandoned or 1))
        fewest = np.maximum(np.floor(served * self.load), math.ceil(1 / self.presence - 1e-9))
        self.fewest = np.minimum(fewest, self.most).astype(int) * self.is_open
        self._given_up = np.zeros(self.is_open.size, bool)

    def first_guess(self, safety: float = 1.0) -> np.ndarray:
        """The square-root rule on the offered load."""
        # The slight tilt lets a level load get one more server in a part of the day.
        load = self.load * (1 - 1e-6 * (np.arange(self.load.size) % self.per_day))
        return self._allowed(np.ceil(load + safety * np.sqrt(load + 0.1)).astype(int))

    def smooth_roster(self, margin: float) -> np.ndarray:
        """The square-root rule with the least safety that meets the goal everywhere; else the most servers."""
        meets: dict[bytes, bool] = {}

        def is_enough(safety: float) -> bool:
            servers = self.first_guess(safety)
            if (key := servers.tobytes()) not in meets:
                meets[key] = not self._fails(self._excess(servers, margin)).any()
            return meets[key]

        low, high = -2.0, 2.0
        while not is_enough(high):
            if (self.first_guess(high) == self.most * self.is_open).all():
                return self.first_guess(high)
            low, high = high, 4 * high
        for _ in range(_HALVINGS):
            if np.sum(self.first_guess(high) - self.first_guess(low)) <= self.first_guess(high).sum() / 200:
                break
            middle = (low + high) / 2
            low, high = (low, middle) if is_enough(middle) else (middle, high)
        return self.first_guess(high)

    def bracket(self, servers: np.ndarray, first_step: float, margin: float) -> np.ndarray:
        """Move every period towards the goal, by steps that halve when it is crossed. Near, but not sure to meet it."""
        steps = np.ceil(first_step * np.sqrt(self.load + 0.1)).astype(int)
        heading, crossed, settled = np.zeros_like(servers), np.zeros(servers.size, bool), ~self.is_open
        for _ in range(_BRACKETING_ROUNDS):
            fails = self._fails(self._excess(servers, margin))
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

    def quick_roster(self, servers: np.ndarray, first_step: float) -> np.ndarray:
        """About what each period needs, with no margin."""
        if periods_are_separate(self.sample.model, self.goal):
            return self.bracket(servers, first_step, margin=0)
        return self.smooth_roster(margin=0)

    def cost_of_one_fewer(self, servers: np.ndarray) -> np.ndarray:
        """For each target and period, how much nearer it comes to being missed with a server fewer everywhere."""
        return self._excess(self._allowed(servers - 1), 0) - self._excess(servers, 0)

    def fewest_hours(self, servers: np.ndarray, margin: float, least_cost: np.ndarray | float = 0.0) -> np.ndarray:
        """Meet the goal in every period, then take away servers until no period can spare one.

        A period is not tried if it has less to spare than the ``least_cost`` of a server.
        """

        def may_spare(excess: np.ndarray) -> np.ndarray:
            return ~self._fails(excess + least_cost)

        servers, excess = self._repair(servers, margin)
        untried, repaired = (servers > self.fewest) & may_spare(excess), servers.copy()
        for _ in range(_IMPROVING_ROUNDS):
            for places in self._batches(untried):
                trial = servers.copy()
                trial[places] -= 1
                excess = self._excess(trial, margin)
                needed = self._by_cause(np.sum(excess > 0, axis=0), places) > 0
                servers[places[~needed]] -= 1
                untried[places] = ~needed & may_spare(excess)[places]
            untried &= servers > self.fewest
        return servers if (servers == repaired).all() else self._repair(servers, margin)[0]

    def most_profit(self, servers: np.ndarray, costs: Costs, first_step: float) -> np.ndarray:
        """Add or take away servers wherever that earns more nearby, by steps that shrink to one."""
        servers, profit = servers.copy(), self._profit(servers, costs)
        steps = np.ceil(first_step * np.sqrt(self.load + 0.1)).astype(int)
        heading, refusals = np.full(servers.size, -1), np.where(self.is_open, 0, 2)
        for _ in range(_IMPROVING_ROUNDS):
            for places in self._batches(refusals < 2):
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

    def with_all_work_staffed(self, servers: np.ndarray) -> np.ndarray:
        """Add servers where they are busiest until there are hours for all the work, or overtime would do the rest."""
        model, servers = self.sample.model, servers.copy()
        work = least_work(model).sum() / model.forecast.period / self.presence
        while servers.sum() < work and (has_room := self.is_open & (servers < self.most)).any():
            busiest = np.argmax(np.where(has_room, self.load / np.maximum(servers, 1), -1))
            servers += self.same_roster == self.same_roster[busiest]
        return servers

    def _repair(self, servers: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """Add servers until every period meets the goal. Returns them with their ``_excess``."""
        rounds = np.zeros_like(servers)
        while (fails := self._fails(excess := self._excess(servers, margin))).any():
            # A period that is full may still be helped by a shorter queue from its neighbours.
            helpers, distance = fails, 0
            while ((more := self._allowed(servers + helpers * (1 + rounds // 3))) == servers).all():
                if (distance := distance + 1) > self._farthest_help():
                    self._give_up(fails)
                    break
                helpers = self.pooled(helpers | np.roll(helpers, -1) | np.roll(helpers, 1)) > 0
            servers, rounds = more, rounds + helpers
        return servers.copy(), excess

    def _farthest_help(self) -> int:
        return 1 if periods_are_separate(self.sample.model, self.goal) else self.is_open.size

    def _give_up(self, fails: np.ndarray) -> None:
        if not self.goal.best_effort:
            raise Unreachable(int(np.argmax(np.where(fails, self.load, -1))))
        self._given_up |= fails
        self.fewest = np.where(fails, self.most, self.fewest)

    def _batches(self, chosen: np.ndarray) -> list[np.ndarray]:
        """The chosen periods in few sets, each of times of day that are at least a stride apart."""
        places, batches = np.flatnonzero(chosen), list[list[int]]()
        for time in np.unique(places % self.per_day).tolist():
            roomy = (each for each in batches if min(time - each[-1], each[0] + self.per_day - time) >= self.stride)
            if (batch := next(roomy, None)) is None:
                batches.append(batch := [])
            batch.append(time)
        return [places[np.isin(places % self.per_day, times)] for times in batches]

    def _by_cause(self, effects: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Sum each period's effect under the changed period that it follows or closely precedes, over like weekdays."""
        shifted = (np.arange(effects.size) + self.before) % effects.size
        cause = (np.searchsorted(places, shifted, side="right") - 1) % places.size
        cause[places] = np.arange(places.size)
        return self.pooled(np.bincount(places[cause], effects, effects.size))[places]

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """For each period, the sum over those that share its servers."""
        return np.bincount(self.same_roster, values)[self.same_roster]

    def _allowed(self, servers: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(servers, self.fewest, self.most) * self.is_open)

    def play(self, servers: np.ndarray) -> Tally:
        """The sample under so many people in each period or step."""
        self.played()
        return self.sample.play(servers if self.presence == 1 else servers * self.presence)

    def _excess(self, servers: np.ndarray, margin: float) -> np.ndarray:
        """For each target and period, by how much it is missed."""
        tally = self.play(servers)
        excess = np.reshape([target.excess(tally, margin) for target in self.targets], (-1, servers.size))
        return np.where(self._given_up, 0, excess)

    def _fails(self, excess: np.ndarray) -> np.ndarray:
        return self.pooled(np.sum(excess > 0, axis=0)) > 0

    def _profit(self, servers: np.ndarray, costs: Costs) -> np.ndarray:
        return np.asarray(self.play(servers).profit(costs).sum(axis=0).ravel())
