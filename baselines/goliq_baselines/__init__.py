"""The rivals: fixed rules, SPSA, and Stable-Baselines3 online and pretrained. Torch loads only when one needs it."""

from goliq_baselines.dynamic import DynamicOptimum
from goliq_baselines.fixed import NoLearning, RandomAgent, StaticOptimum
from goliq_baselines.heavy_traffic import HeavyTraffic
from goliq_baselines.online import OnlineSB3
from goliq_baselines.outside import Policy
from goliq_baselines.policy import TrainedPolicy
from goliq_baselines.pool import Autoscaler, ErlangA, ErlangC
from goliq_baselines.pretraining import sb3_vec_env
from goliq_baselines.spsa import SPSA

__all__ = [
    "SPSA",
    "Autoscaler",
    "DynamicOptimum",
    "ErlangA",
    "ErlangC",
    "HeavyTraffic",
    "NoLearning",
    "OnlineSB3",
    "Policy",
    "RandomAgent",
    "StaticOptimum",
    "TrainedPolicy",
    "sb3_vec_env",
]
