"""Scoring one trained policy."""

import os
from pathlib import Path
from typing import Any

from goliq_agents import Agent
from goliq_baselines import TrainedPolicy
from goliq_baselines.built_in import BUILT_IN, Shipped
from goliq_baselines.outside import Policy, is_policy
from goliq_baselines.outside.model_files import Statistics
from goliq_baselines.outside.policy import Wrappers
from goliq_experiments.comparison.compare import compare
from goliq_experiments.comparison.entrants import find_agent
from goliq_experiments.comparison.results import Results
from goliq_gym.controls import Controls
from goliq_gym.kinds import first_function
from goliq_gym.scenario_file import ScenarioLike, from_table


def evaluate(
    policy: object,
    scenario: ScenarioLike | None = None,
    *,
    wrappers: Wrappers | None = None,
    vec_wrappers: Wrappers | None = None,
    statistics: "Statistics | None" = None,
    **settings: Any,
) -> Results:
    """Score one policy, on customers that neither its training nor its learning curve met.

    Args:
        policy: A trained agent, its file or its training folder; "ppo-memory";
            a ``Policy``, a model or a function of an observation,
            or one of these as ``"module:name"``; a ``model.zip`` or an RL Zoo folder. Those two are pickles, and run
            code: load only files that you trust.
        scenario: By default the one that it trained in, if it knows that.
        wrappers, vec_wrappers, statistics: What a model or function was trained with, as for ``Policy``.
        settings: ``compare``'s keywords.
    """
    name = os.fspath(policy) if isinstance(policy, str | os.PathLike) else None
    # A training folder may well be called "ppo", and no built-in learner could be meant here.
    agent = policy if name is None else find_agent(Path(name) if Path(name).exists() else name)
    if isinstance(agent, Agent | Policy | Shipped):
        training = {"wrappers": wrappers, "vec_wrappers": vec_wrappers, "statistics": statistics}
        if given := [keyword for keyword, value in training.items() if value is not None]:
            raise ValueError(f"this {type(agent).__name__} holds all that it was trained with; leave out {given[0]}")
    elif isinstance(agent, Path) or is_policy(agent):
        agent = Policy(agent, wrappers=wrappers, vec_wrappers=vec_wrappers, statistics=statistics)
    else:
        what = "a built-in agent, and no trained policy" if name in BUILT_IN else "no trained policy"
        raise ValueError(f"{name or repr(agent)} is {what}; score it with compare")
    return compare(_training_scenario(agent) if scenario is None else scenario, {name or "policy": agent}, **settings)


def _training_scenario(agent: Agent | Policy | Shipped) -> dict[str, Controls] | str:
    name = "training scenario"
    if isinstance(agent, Shipped):
        return "hidden"
    if isinstance(agent, Policy) and agent.scenario is not None:
        return {name: agent.scenario}
    if isinstance(agent, TrainedPolicy) and not first_function(table := agent.training["scenario"]):
        return {agent.training.get("preset") or name: from_table(table)}
    raise ValueError("this policy does not hold a whole scenario; give one with --scenario")
