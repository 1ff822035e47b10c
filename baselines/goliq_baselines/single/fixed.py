"""Fixed decisions that mark places on the scale of regret."""

from goliq_agents import View
from goliq_baselines.fixed import FixedAgent
from goliq_gym import Scenario, optimum
from goliq_gym.scenario_file import ScenarioLike


class StaticOptimum(FixedAgent):
    """Plays the yardstick from the first step on, so its regret is zero by definition. It is an oracle.

    Args:
        scenario: A scenario, a family, a preset's name, a TOML path or a View.
        runs: The size of the batch.
        seed: Unused; it makes no random choice.
    """

    knows = ("optimum",)
    worlds = ("queue",)

    def __init__(self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0) -> None:
        super().__init__(scenario, runs, seed)
        self.begin_episode()

    def begin_episode(self) -> None:
        self.mu[:], self.price[:] = self.view.optimal_mu, self.view.optimal_price


class NoLearning(FixedAgent):
    """The floor of the scale: plays what would be best if the scenario that it is told were an M/M/1 queue.

    In a pool it plays the yardstick of the scenario that it is told.

    Args:
        scenario: A scenario, a family, a preset's name, a TOML path or a View.
        runs: The size of the batch.
        seed: Unused; it makes no random choice.
    """

    knows: tuple[str, ...] = ("demand", "costs")
    worlds = ("queue",)

    def __init__(self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0) -> None:
        super().__init__(scenario, runs, seed)
        view = self.view
        best = optimum(Scenario(mu_bounds=view.mu_bounds, price_bounds=view.price_bounds, **view.facts))
        self.mu[:], self.price[:] = best.mu, best.price
