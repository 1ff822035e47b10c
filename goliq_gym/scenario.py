"""Stored pickles name this module."""

from goliq_gym.single.scenario import Scenario

__all__ = ["Scenario"]
