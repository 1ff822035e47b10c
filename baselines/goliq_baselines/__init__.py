"""The rivals: fixed rules, SPSA, and Stable-Baselines3 online and pretrained. Torch loads only when one needs it."""

from goliq_baselines.fixed import RandomAgent
from goliq_baselines.outside import Policy
from goliq_baselines.pool import Autoscaler, ErlangA, ErlangC
from goliq_baselines.sb3.online import OnlineSB3
from goliq_baselines.sb3.pretraining import sb3_vec_env
from goliq_baselines.sb3.trained import TrainedPolicy
from goliq_baselines.single.dynamic import DynamicOptimum
from goliq_baselines.single.fixed import NoLearning, StaticOptimum
from goliq_baselines.single.heavy_traffic import HeavyTraffic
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
