"""The box of decisions, and its linear map to actions in [-1, 1]."""

import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from goliq_gym.observation import Observation, decode
from goliq_gym.support.checks import check_number


def action_space() -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (2,), np.float32)


def check_actions(actions: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return actions of the given shape as a new float64 array."""
    try:
        values = np.asarray(actions)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "iuf":
        raise ValueError(f"action must be numbers (capacity, price) of shape {shape}, got {reprlib.repr(actions)}")
    if values.shape != shape:
        raise ValueError(f"action must have shape {shape}, for (capacity, price), got {values.shape}")
    return values.astype(float, order="C")


def not_finite_error(actions: np.ndarray) -> ValueError:
    index = np.argwhere(~np.isfinite(actions))[0].tolist()
    return ValueError(f"action{index} is {actions[tuple(index)]}; actions must be finite, from -1 to 1")


@dataclass(frozen=True, kw_only=True)
class Bounds:
    """The lowest and highest capacity and price. Equal ends fix that decision."""

    mu_bounds: tuple[float, float]
    price_bounds: tuple[float, float]

    def __post_init__(self) -> None:
        for field in ("mu_bounds", "price_bounds"):
            ends = getattr(self, field)
            if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
                raise ValueError(f"{field} must be a pair (low, high), with equal ends to fix it, got {ends!r}")
            low, high = (check_number(end, f"each end of {field}") for end in ends)
            if low > high:
                raise ValueError(f"{field} is reversed: write ({high:g}, {low:g}), the low end first")
            object.__setattr__(self, field, (low, high))
        check_number(self.mu_bounds[0], "the low end of mu_bounds", above=0)

    def to_action(self, mu: ArrayLike, price: ArrayLike) -> np.ndarray:
        """The float32 action for a decision, or a batch of them. Decisions outside the bounds are clipped."""
        action = np.empty((*np.broadcast(mu, price).shape, 2), np.float32)
        for column, (value, (low, high)) in enumerate(((mu, self.mu_bounds), (price, self.price_bounds))):
            position = np.subtract(value, 0.5 * (low + high)) * (2.0 / (high - low) if high > low else 0.0)
            action[..., column] = np.minimum(np.maximum(position, -1.0), 1.0)
        return action

    def from_action(self, action: ArrayLike) -> tuple[Any, Any]:
        """The ``(mu, price)`` that an action, or a batch of them, stands for."""
        values = np.asarray(action, dtype=float)
        mu, price = (
            np.minimum(np.maximum(low + (values[..., column] + 1.0) * (0.5 * (high - low)), low), high)
            for column, (low, high) in enumerate((self.mu_bounds, self.price_bounds))
        )
        return mu, price

    def decode(self, observation: ArrayLike) -> Observation:
        """An observation, or a batch of them, in natural units."""
        return decode(observation, self.from_action)


def decision_at(action: float, low: float, high: float) -> float:
    """``from_action`` for one number, to the last bit, without NumPy's overhead."""
    value = low + (action + 1.0) * (0.5 * (high - low))
    return low if value < low else high if value > high else value
