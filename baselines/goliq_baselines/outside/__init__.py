"""Policies that were trained elsewhere, played under the wrappers that they were trained with."""

from goliq_baselines.outside.model_files import is_model_path
from goliq_baselines.outside.policy import Policy, is_policy

__all__ = ["Policy", "is_model_path", "is_policy"]
