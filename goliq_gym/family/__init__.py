"""Families: a scenario that agents are told, and the members that really run. Stored pickles name this module."""

from goliq_gym.family.scenario import Family

__all__ = ["Family"]
