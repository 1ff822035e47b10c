"""Agents for the many-server world."""

from goliq_agents.pool.adaptive import PoolAdaptive

__all__ = ["PoolAdaptive"]
