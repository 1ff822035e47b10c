"""The ceiling of the scale in a Markov pool."""

import numpy as np

from goliq_agents import Agent, View
from goliq_baselines.fixed import runs_by_scenario
from goliq_baselines.pool.roster import PoolRule
from goliq_baselines.single.dynamic import DynamicOptimum
from goliq_gym.scenario_file import ScenarioLike, world_of


class PoolDynamicOptimum(PoolRule, form_of=DynamicOptimum):
    """Plays the best policy that sees those busy, waiting and on order. ``DynamicOptimum`` builds it for a pool."""

    knows = ("truth",)

    def __init__(self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0) -> None:
        super().__init__(scenario, runs, seed)
        self.begin_episode()

    @classmethod
    def form_for(cls, scenario: View | ScenarioLike) -> type[Agent]:
        """Also refuses a pool that is not Markov, or is too large to solve."""
        from goliq_gym.pool.solver.dynamic import why_unsolvable  # Loads numba.

        form = super().form_for(scenario)
        whole = scenario.facts.get("scenario") if isinstance(scenario, View) else scenario
        for member in world_of(whole).members if whole else ():
            if reason := why_unsolvable(member.scenario):
                raise ValueError(reason)
        return form

    def begin_episode(self) -> None:
        """In a family each run has a policy of its own."""
        from goliq_gym.pool.solver.dynamic import best_policy

        self._groups = [(best_policy(scenario), runs) for scenario, runs in runs_by_scenario(self).items()]

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """The table's decision for the period and the state."""
        seen, decisions = self.view.decode(observations), np.empty((2, self.runs))
        state = np.array([seen.period, seen.busy, seen.queue_length, *seen.ordered.T])
        is_first = ~observations.any(axis=1)
        for policy, runs in self._groups:
            decisions[:, runs] = np.where(
                is_first[runs], np.array(policy.first)[:, None], policy.decide(*state[:, runs])
            )
        return self.view.action_for(*decisions)
