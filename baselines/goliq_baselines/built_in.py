"""The agents that have names."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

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
    TrainedPolicy,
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


@dataclass(frozen=True)
class Shipped:
    """A trained policy that comes with the package, in a form for each world."""

    name: str

    def load(self, world: str) -> TrainedPolicy:
        """Its form for this world."""
        file = Path(__file__).with_name("trained") / f"{self.name}-{world}.json"
        if not file.is_file():
            raise ValueError(f"{self.name} has not been trained for a {world}")
        return TrainedPolicy.load(file)


SHIPPED = {name: Shipped(name) for name in ("ppo-memory",)}

# Who takes part when none is named, by a scenario's world and whether it is a family. Those that need a missing extra
# are left out.
DEFAULT_AGENTS = {
    ("queue", False): (
        "goliq-adaptive",
        "goliq",
        "goliq-auto",
        "goliq-feedback",
        "goliq-blind",
        "heavy-traffic",
        "ppo",
    ),
    ("queue", True): ("no-learning", "goliq", "goliq-tuned", "goliq-auto", "goliq-adaptive", "spsa", "ppo"),
    ("pool", False): ("goliq-adaptive", "erlang-c", "erlang-a", "autoscaler", "static-optimum", "ppo"),
    ("pool", True): ("no-learning", "goliq-adaptive", "erlang-a", "spsa", "ppo"),
}
