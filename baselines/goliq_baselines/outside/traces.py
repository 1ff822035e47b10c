"""What a Stable-Baselines3 model remembers of its training, and the checks that follow from it."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from gymnasium import Space, spaces
from gymnasium.wrappers import NormalizeObservation, vector

from goliq_baselines.outside.metering import Nested
from goliq_baselines.outside.wrapping import is_vec_normalize

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm


def is_sb3_model(value: object) -> TypeGuard["BaseAlgorithm"]:
    """Whether it is an algorithm of Stable-Baselines3 or SB3-Contrib. It imports nothing."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(value, module.BaseAlgorithm)


def is_sb3_policy(value: object) -> bool:
    """Whether it is the network of such an algorithm, which knows nothing of its environment but the spaces."""
    module = sys.modules.get("stable_baselines3.common.policies")
    return module is not None and isinstance(value, module.BasePolicy)


@dataclass(frozen=True)
class Traces:
    """The marks that training left on a model.

    Attributes:
        seen: The last observations that it was given. Loading it into an environment erases them.
        original: Observations from below ``VecNormalize``. An on-policy model has them only if it had one.
    """

    steps: int | None = None
    observation_space: Space | None = None
    action_space: Space | None = None
    seen: Nested | None = None
    original: Nested | None = None

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> "Traces":
        """From a model's attributes, or from the same as stored in its file."""
        names = ("num_timesteps", "observation_space", "action_space", "_last_obs", "_last_original_obs")
        return cls(*(attributes.get(name) for name in names))

    @property
    def never_normalised(self) -> bool:
        """Whether it certainly trained without ``VecNormalize``."""
        return self.seen is not None and self.original is None

    @property
    def may_have_lost_statistics(self) -> bool:
        """Whether it was loaded into an environment after a training that may have had ``VecNormalize``."""
        return self.seen is None and self.original is not None

    def check(self, inputs: Space, actions: Space, wrappers: list[Any], bare: spaces.Box) -> None:
        """Refuse wrappers that cannot be those of training. ``bare`` is the space of the simulator's observations."""
        for kind, trained, here in (
            ("action", self.action_space, actions),
            ("observation", self.observation_space, inputs),
        ):
            if isinstance(trained, Space) and trained != here:
                raise ValueError(
                    f"it was trained with the {kind} space {_brief(trained)}, and here that is {_brief(here)}; "
                    "give the wrappers and the kind of scenario that it trained with"
                )
        normalisers = [wrapper for wrapper in wrappers if normalises(wrapper)]
        if not normalisers and _within(self.original, bare) and _within(self.seen, bare) is False:
            raise ValueError(
                "it was trained on normalised observations, and their statistics are missing; "
                "give the file that VecNormalize.save wrote as statistics= or --statistics"
            )
        if self.never_normalised and any(is_vec_normalize(wrapper) for wrapper in normalisers):
            raise ValueError("it was trained without VecNormalize, so these statistics are another model's")
        for wrapper in normalisers:
            moments = wrapper.obs_rms.values() if isinstance(wrapper.obs_rms, dict) else [wrapper.obs_rms]
            # Setting up a vector environment may show a new normaliser one observation, which is all zeros.
            if self.steps != 0 and not any(np.any(each.mean) for each in moments):
                raise ValueError(
                    f"its {type(wrapper).__name__} is new, and holds no statistics; "
                    "give the environment that it trained in as env=, or a saved VecNormalize as statistics="
                )


def normalises(wrapper: object) -> bool:
    """Whether a wrapper scales observations by running statistics."""
    if is_vec_normalize(wrapper):
        return bool(wrapper.norm_obs)
    return isinstance(wrapper, NormalizeObservation | vector.NormalizeObservation)


def _within(observations: Nested | None, space: spaces.Box) -> bool | None:
    """Whether observations, or stacks of them, lie in the space. None for anything else."""
    if not isinstance(observations, np.ndarray) or observations.shape[-1] % space.shape[0]:
        return None
    rows = observations.reshape(-1, space.shape[0])
    return bool(((rows >= space.low) & (rows <= space.high)).all())


def _brief(space: Space) -> str:
    if isinstance(space, spaces.Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape})"
    return " ".join(str(space).split())[:80]
