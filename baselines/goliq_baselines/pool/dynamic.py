"""The ceiling of the scale in a Markov pool."""

import numpy as np

from goliq_agents import Agent, View
from goliq_baselines.pool.roster import PoolRule
from goliq_baselines.single.dynamic import DynamicOptimum
from goliq_gym import PoolScenario, load_scenario
from goliq_gym.scenario_file import ScenarioLike


class PoolDynamicOptimum(PoolRule, form_of=DynamicOptimum):
    """Plays the best policy that sees the numbers busy and waiting. ``DynamicOptimum`` builds it for a pool."""

    knows = ("truth",)

    def __init__(self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0) -> None:
        from goliq_gym.pool.solver.dynamic import best_policy  # Loads numba.

        super().__init__(scenario, runs, seed)
        self._policy = best_policy(self.view.scenario)

    @classmethod
    def form_for(cls, scenario: View | ScenarioLike) -> type[Agent]:
        """Also refuses a pool that is not Markov, or is too large to solve."""
        from goliq_gym.pool.solver.dynamic import why_unsolvable

        form = super().form_for(scenario)
        whole = scenario.facts.get("scenario") if isinstance(scenario, View) else load_scenario(scenario)
        if isinstance(whole, PoolScenario) and (reason := why_unsolvable(whole)):
            raise ValueError(reason)
        return form

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """The table's decision for the period and the numbers busy and waiting."""
        seen = self.view.decode(observations)
        return self.view.action_for(*self._policy.decide(seen.period, seen.busy, seen.queue_length))
