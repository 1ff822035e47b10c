"""Stored specs name this module."""

from goliq_gym.single.env import QueueVectorEnv

__all__ = ["QueueVectorEnv"]
