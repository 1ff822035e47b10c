"""The rules that people use for a pool of servers, and the pool's forms of the oracles."""

from goliq_baselines.pool.autoscaler import Autoscaler
from goliq_baselines.pool.dynamic import PoolDynamicOptimum
from goliq_baselines.pool.erlang import ErlangA, ErlangC
from goliq_baselines.pool.roster import PoolStaticOptimum

__all__ = ["Autoscaler", "ErlangA", "ErlangC", "PoolDynamicOptimum", "PoolStaticOptimum"]
