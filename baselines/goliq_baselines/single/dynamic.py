"""The ceiling of the scale: the best policy that knows the scenario and sees the queue length."""

from functools import lru_cache

import numpy as np

from goliq_agents import Agent, View
from goliq_baselines.fixed import runs_by_scenario
from goliq_gym import Scenario, load_scenario
from goliq_gym.scenario_file import ScenarioLike, world_of
from goliq_gym.schedules import customers_in_cycle
from goliq_gym.single.solver.dynamic import DynamicProgramme, count_states


class DynamicOptimum(Agent):
    """Plays the policy that dynamic programming finds, from the first step on. It is an oracle, and learns nothing.

    A single queue must have Poisson arrivals, and a pool must be a Markov chain with a lead of 0 or 1.

    Args:
        scenario: A scenario, a family, a preset's name, a TOML path or a View.
        runs: The size of the batch.
        seed: Unused; it makes no random choice.
    """

    knows: tuple[str, ...] = ("truth",)
    worlds = ("queue",)

    def __init__(self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0) -> None:
        super().__init__(scenario, runs, seed)
        self._group_runs()
        self.cycle = 0

    @classmethod
    def form_for(cls, scenario: View | ScenarioLike) -> type[Agent]:
        if (form := super().form_for(scenario)) is not cls:
            return form.form_for(scenario)
        whole = scenario.facts.get("scenario") if isinstance(scenario, View) else load_scenario(scenario)
        for member in world_of(whole).members if whole else ():
            count_states(member.scenario, member.optimum)
        return cls

    def begin_episode(self) -> None:
        self._group_runs()
        self.cycle = 0

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.exploit(observations)

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        self.cycle += 1

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        numbers = self.view.decode(observations).queue_length.astype(int)
        mu, price = np.empty((2, self.runs))
        for scenario, programme, runs in self._groups:
            policy = programme.policy(customers_in_cycle(scenario.cycle_length, self.cycle + 1))
            states = numbers[runs].clip(1, policy.mu.size) - 1
            mu[runs], price[runs] = policy.mu[states], policy.price[states]
        return self.view.action_for(mu, price)

    def final_decision(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.mu, self.price

    def _group_runs(self) -> None:
        self._groups = []
        for scenario, runs in runs_by_scenario(self).items():
            world = world_of(scenario)
            programme = (_programme.__wrapped__ if world.has_function else _programme)(scenario)
            self._groups.append((scenario, programme, runs))
            self.mu[runs], self.price[runs] = world.optimum.mu, world.optimum.price


@lru_cache(maxsize=256)
def _programme(scenario: Scenario) -> DynamicProgramme:
    return DynamicProgramme(scenario, world_of(scenario).optimum)
