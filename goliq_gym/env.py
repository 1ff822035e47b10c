"""Stored specs name this module."""

from goliq_gym.single.env import QueueEnv

__all__ = ["QueueEnv"]
