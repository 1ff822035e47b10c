"""The rules that people use for a pool of servers, and the pool's forms of the oracles."""

from goliq_baselines.pool.autoscaler import Autoscaler
from goliq_baselines.pool.dynamic import PoolDynamicOptimum
from goliq_baselines.pool.roster import ErlangA, ErlangC, PoolNoLearning, PoolStaticOptimum

__all__ = ["Autoscaler", "ErlangA", "ErlangC", "PoolDynamicOptimum", "PoolNoLearning", "PoolStaticOptimum"]
