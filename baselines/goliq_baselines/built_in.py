"""The agents that have names."""

from collections.abc import Callable
from functools import partial

from goliq_agents import Agent, GOLiQ, GOLiQAdaptive, GOLiQAuto, GOLiQBlind, GOLiQFeedback
from goliq_baselines import (
    SPSA,
    Autoscaler,
    DynamicOptimum,
    ErlangA,
    ErlangC,
    HeavyTraffic,
    NoLearning,
    OnlineSB3,
    RandomAgent,
    StaticOptimum,
)
from goliq_baselines.sb3.online import ALGORITHMS
from goliq_baselines.settings import suites

BUILT_IN: dict[str, Callable[..., Agent]] = {
    "goliq-adaptive": GOLiQAdaptive,
    "goliq": GOLiQ,
    "goliq-tuned": partial(GOLiQ, **suites()["families"]["learners"]["goliq"]["best"]),
    "goliq-full": partial(GOLiQ, full_gradient=True),
    "goliq-auto": GOLiQAuto,
    "goliq-feedback": GOLiQFeedback,
    "goliq-blind": GOLiQBlind,
    "heavy-traffic": HeavyTraffic,
    "heavy-traffic-corrected": partial(HeavyTraffic, corrected=True),
    "erlang-c": ErlangC,
    "erlang-a": ErlangA,
    "autoscaler": Autoscaler,
    "no-learning": NoLearning,
    "dynamic-optimum": DynamicOptimum,
    "static-optimum": StaticOptimum,
    "random": RandomAgent,
    "spsa": SPSA,
    **{algorithm: partial(OnlineSB3, algorithm=algorithm) for algorithm in ALGORITHMS},
}

# Who takes part in each world when none is named. Those that need a missing extra are left out.
DEFAULT_AGENTS = {
    "queue": ("goliq", "goliq-auto", "goliq-feedback", "goliq-blind", "heavy-traffic", "ppo"),
    "family": ("no-learning", "goliq", "goliq-tuned", "goliq-auto", "goliq-adaptive", "spsa", "ppo"),
    "pool": ("goliq-adaptive", "erlang-c", "erlang-a", "autoscaler", "static-optimum", "ppo"),
}
