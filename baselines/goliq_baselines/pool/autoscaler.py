"""The rule of cloud autoscalers."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from goliq_agents import View, play
from goliq_baselines.fixed import runs_by_scenario
from goliq_baselines.pool.roster import PoolRule
from goliq_gym import PoolScenario
from goliq_gym.scenario_file import ScenarioLike, world_of
from goliq_gym.support.checks import check_number

# Comparisons derive their seeds below 2**52, so they never get these visitors.
_TUNING_SEED = 2**60
_TUNING_VISITORS = 200_000
_TUNING_PERIODS = 50, 2000
_TARGETS_AT_ONCE = 7


class Autoscaler(PoolRule):
    """Plays the customers present, busy plus waiting, over a target utilisation, rounded up.

    It charges the yardstick's prices. It reads the scenario only to tune itself, on a simulation with its own seed.
    With a lead it looks ahead: it adds as many servers as the yardstick does between now and when they will work.

    Args:
        scenario: A PoolScenario, a preset's name, a TOML path or a View.
        runs: The size of the batch.
        seed: Unused; it makes no random choice.
        target: The target utilisation, such as 0.8. By default the most profitable is searched.
        averaged: Whether to count the last period's mean, and not those present now. By default it counts those
            present now if ``target`` is given, and otherwise whichever is more profitable.
    """

    knows = ("optimum", "truth")

    def __init__(
        self,
        scenario: View | ScenarioLike,
        runs: int = 1,
        seed: int = 0,
        *,
        target: float | None = None,
        averaged: bool | None = None,
    ) -> None:
        super().__init__(scenario, runs, seed)
        if averaged not in (None, True, False):
            raise ValueError(f"averaged must be True, False or None, got {averaged!r}")
        self._tunes, self._given_averaged = target is None, averaged
        if target is None:
            target, averaged = _tuned(self.view.scenario, averaged)
        self.target = np.full(self.runs, check_number(target, "target", above=0))
        self.averaged = np.full(self.runs, bool(averaged))
        self.begin_episode()

    def begin_episode(self) -> None:
        """In a family it has been shown each run's member, and tunes itself to that."""
        self._servers, self._prices = np.array(self.view.optimal_servers), np.array(self.view.optimal_prices)
        if self._tunes and np.ndim(self.view.scenario):
            for scenario, runs in runs_by_scenario(self).items():
                self.target[runs], self.averaged[runs] = _tuned(scenario, self._given_averaged)

    def options(self) -> dict[str, float | bool]:
        """The tuned settings, so that loading tunes nothing."""
        return {"target": float(self.target[0]), "averaged": bool(self.averaged[0])}

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """Servers in proportion to the customers present, within the bounds."""
        seen = self.view.decode(observations)
        present = np.where(self.averaged, seen.mean_busy + seen.mean_queue, seen.busy + seen.queue_length)
        servers = np.ceil(present / self.target)
        if lead := self.view.lead:
            servers += self._in_period(self._servers, seen.period + lead) - self._in_period(self._servers, seen.period)
        return self.view.action_for(servers, self._in_period(self._prices, seen.period))


def _tuned(scenario: PoolScenario, averaged: bool | None) -> tuple[float, bool]:
    search = _search.__wrapped__ if world_of(scenario).has_function else _search
    return search(scenario, averaged)


@lru_cache(maxsize=256)
def _search(scenario: PoolScenario, averaged: bool | None) -> tuple[float, bool]:
    """Three ever finer grids of targets. The first, from 0.25 to 2, also chooses the way of counting."""
    target, ratio = 0.5**0.5, 2**0.5
    ways = [False, True] if averaged is None else [averaged]
    for _ in range(3):
        grid = target * ratio ** (np.arange(_TARGETS_AT_ONCE) - _TARGETS_AT_ONCE // 2)
        targets, counting = np.tile(grid, len(ways)), np.repeat(ways, len(grid))
        best = np.argmin(_regrets(scenario, targets, counting))
        target, ways, ratio = float(targets[best]), [bool(counting[best])], ratio ** (1 / 4)
    return target, ways[0]


def _regrets(scenario: PoolScenario, targets: np.ndarray, averaged: ArrayLike) -> np.ndarray:
    """Every setting gets the same visitors, for whole laps of the profile."""
    visitors = scenario.arrival_rates(scenario.price_bounds[0]).mean() * scenario.period
    laps = int(np.ceil(np.clip(_TUNING_VISITORS / visitors, *_TUNING_PERIODS) / scenario.periods))
    trials = Autoscaler(scenario, len(targets), target=1.0)
    trials.target[:], trials.averaged[:] = targets, averaged
    return play(trials, scenario, laps * scenario.periods, [_TUNING_SEED] * len(targets), samples=1).regret[:, -1]
