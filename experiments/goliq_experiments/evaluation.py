"""Scoring one trained policy."""

from typing import Any

from goliq_agents import Agent
from goliq_baselines import TrainedPolicy
from goliq_experiments.comparison.compare import compare
from goliq_experiments.comparison.entrants import saved_agent_file
from goliq_experiments.comparison.results import Results
from goliq_gym.scenario_file import ScenarioLike, from_table
from goliq_gym.support.files import PathLike


def evaluate(policy: Agent | PathLike, scenario: ScenarioLike | None = None, **settings: Any) -> Results:
    """Score a trained agent, a saved one or a training folder, by default in the scenario that it trained in.

    ``settings`` are ``compare``'s. Its customers are never those of training or of the learning curve.
    """
    agent = policy if isinstance(policy, Agent) else Agent.load(saved_agent_file(policy))
    if scenario is None:
        table = agent.training["scenario"] if isinstance(agent, TrainedPolicy) else None
        if table is None or {"kind": "function"} in table.values():
            raise ValueError("this agent's file does not hold a whole scenario; give one with --scenario")
        scenarios: Any = {"training scenario": from_table(table)}
    else:
        scenarios = scenario
    return compare(scenarios, {"policy" if agent is policy else str(policy): agent}, **settings)
