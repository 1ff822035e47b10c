"""The single queue's box of decisions."""

from dataclasses import dataclass

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from goliq_gym.controls import Controls, Ends, check_ends
from goliq_gym.single.observation import Observation, decode, observation_space
from goliq_gym.support.checks import check_number


@dataclass(frozen=True, kw_only=True)
class Bounds(Controls):
    """The lowest and highest capacity and price. Equal ends fix that decision."""

    world = "queue"
    capacity_name = "mu"

    mu_bounds: Ends
    price_bounds: Ends

    def __post_init__(self) -> None:
        for field in ("mu_bounds", "price_bounds"):
            object.__setattr__(self, field, check_ends(getattr(self, field), field))
        check_number(self.mu_bounds[0], "the low end of mu_bounds", above=0)

    @property
    def capacity_bounds(self) -> Ends:
        """``mu_bounds``."""
        return self.mu_bounds

    def observation_space(self) -> spaces.Box:
        """The space of one lane's observations."""
        return observation_space()

    def to_action(self, mu: ArrayLike, price: ArrayLike) -> np.ndarray:
        """The float32 action for a decision, or a batch of them. Decisions outside the bounds are clipped."""
        return self.action_for(mu, price)

    def decode(self, observation: ArrayLike) -> Observation:
        """An observation, or a batch of them, in natural units."""
        return decode(observation, self.from_action)
