"""The ceiling of the scale in a Markov pool."""

from typing import Any

import numpy as np

from goliq_agents import Agent, View
from goliq_baselines.fixed import runs_by_scenario
from goliq_baselines.pool.roster import PoolRule
from goliq_baselines.single.dynamic import DynamicOptimum
from goliq_gym import PoolScenario
from goliq_gym.scenario_file import ScenarioLike, world_of


class PoolDynamicOptimum(PoolRule, form_of=DynamicOptimum):
    """Plays the best policy that sees those busy, waiting and on order. ``DynamicOptimum`` builds it for a pool."""

    knows = ("truth",)

    def __init__(self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0) -> None:
        super().__init__(scenario, runs, seed)
        self._policies: dict[PoolScenario, Any] = {}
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

        groups = runs_by_scenario(self)
        self._policies = {scenario: self._policies.get(scenario) or best_policy(scenario) for scenario in groups}
        self._runs: list[Any] = list(groups.values()) if len(groups) > 1 else [...]

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """The table's decision for the period and the state."""
        actions = np.empty((*np.shape(observations)[:-1], 2), np.float32)
        for policy, runs in zip(self._policies.values(), self._runs, strict=True):
            own = np.asarray(observations)[runs]
            seen = self.view.decode(own)
            decision = policy.decide(seen.period, seen.busy, seen.queue_length, seen.ordered.sum(axis=-1))
            is_first = np.all(own == 0, axis=-1, keepdims=True)
            actions[runs] = np.where(is_first, self.view.action_for(*policy.first), self.view.action_for(*decision))
        return actions
