"""Queues that set a price and a capacity, in Gymnasium: one server, ``GOLiQ-GG1-v0``, and many, ``GOLiQ-MGc-v0``."""

import gymnasium

from goliq_gym.curves import ConstantDemand, ExponentialDemand, LinearCost, LinearDemand, LogisticDemand, QuadraticCost
from goliq_gym.distributions import Deterministic, Empirical, Erlang, Exponential, Gamma, Hyperexponential, Lognormal
from goliq_gym.family.scenario import Family
from goliq_gym.family.world import FamilyWorld
from goliq_gym.pool.observation import PoolObservation
from goliq_gym.pool.presets import POOL_PRESETS
from goliq_gym.pool.scenario import PoolScenario
from goliq_gym.pool.solver.evaluation import evaluate_plan
from goliq_gym.pool.world import PoolWorld
from goliq_gym.scenario_file import load_scenario, optimum, save_scenario
from goliq_gym.schedules import LinearSchedule, LogSchedule
from goliq_gym.single.observation import OBSERVATION_FIELDS, Observation
from goliq_gym.single.presets import PRESETS
from goliq_gym.single.scenario import Scenario
from goliq_gym.single.solver.optimum import Optimum
from goliq_gym.single.solver.profit import steady_profit, steady_wait
from goliq_gym.single.solver.wait import AccuracyWarning

__version__ = "0.3.0"

__all__ = [
    "FAMILIES",
    "OBSERVATION_FIELDS",
    "POOL_PRESETS",
    "PRESETS",
    "AccuracyWarning",
    "ConstantDemand",
    "Deterministic",
    "Empirical",
    "Erlang",
    "Exponential",
    "ExponentialDemand",
    "Family",
    "Gamma",
    "Hyperexponential",
    "LinearCost",
    "LinearDemand",
    "LinearSchedule",
    "LogSchedule",
    "LogisticDemand",
    "Lognormal",
    "Observation",
    "Optimum",
    "PoolObservation",
    "PoolScenario",
    "QuadraticCost",
    "Scenario",
    "evaluate_plan",
    "load_scenario",
    "optimum",
    "save_scenario",
    "steady_profit",
    "steady_wait",
]

FAMILIES = FamilyWorld.presets
ENV_ID = FamilyWorld.env_id

gymnasium.register(
    ENV_ID,
    entry_point="goliq_gym.env:QueueEnv",
    vector_entry_point="goliq_gym.vector:QueueVectorEnv",
    max_episode_steps=1000,
)
gymnasium.register(
    PoolWorld.env_id,
    entry_point="goliq_gym.pool.env:PoolEnv",
    vector_entry_point="goliq_gym.pool.env:PoolVectorEnv",
    max_episode_steps=1000,
)
