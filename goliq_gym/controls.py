"""What every world's agents are told: two decisions in a box, their map to actions, and how to read an observation."""

import reprlib
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from goliq_gym.support.checks import check_number

# An observation stores an unbounded measurement x as log(1 + x) / LOG_DIVISOR, up to LOG_CEILING.
LOG_DIVISOR = 4.0
LOG_CEILING = 10.0

Ends = tuple[float, float]


class Controls(ABC):
    """The base of a frozen dataclass that holds a world's bounds, and through it of that world's scenarios.

    The first decision is a capacity, whatever the world calls it. The second is the price.
    """

    world: ClassVar[str]
    capacity_name: ClassVar[str]
    price_bounds: Ends

    @property
    @abstractmethod
    def capacity_bounds(self) -> Ends:
        """The lowest and the highest capacity."""

    @abstractmethod
    def observation_space(self) -> spaces.Box:
        """The space of one lane's observations."""

    @abstractmethod
    def decode(self, observation: ArrayLike) -> Any:
        """An observation, or a batch of them, as a named tuple in natural units."""

    def action_for(self, capacity: ArrayLike, price: ArrayLike) -> np.ndarray:
        """``to_action`` under names that fit every world."""
        action = np.empty((*np.broadcast(capacity, price).shape, 2), np.float32)
        for column, (value, (low, high)) in enumerate(((capacity, self.capacity_bounds), (price, self.price_bounds))):
            position = np.subtract(value, 0.5 * (low + high)) * (2.0 / (high - low) if high > low else 0.0)
            action[..., column] = np.minimum(np.maximum(position, -1.0), 1.0)
        return action

    def point_at(self, action: ArrayLike) -> tuple[Any, Any]:
        """The point of the box that an action stands for, before any rounding. A learner keeps its place in these."""
        values = np.asarray(action, dtype=float)
        capacity, price = (
            np.minimum(np.maximum(low + (values[..., column] + 1.0) * (0.5 * (high - low)), low), high)
            for column, (low, high) in enumerate((self.capacity_bounds, self.price_bounds))
        )
        return capacity, price

    def from_action(self, action: ArrayLike) -> tuple[Any, Any]:
        """The ``(capacity, price)`` that an action, or a batch of them, stands for."""
        return self.point_at(action)


def check_ends(ends: object, field: str) -> Ends:
    """Return a decision's bounds as two floats in order."""
    if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
        raise ValueError(f"{field} must be a pair (low, high), with equal ends to fix it, got {ends!r}")
    low, high = (check_number(end, f"each end of {field}") for end in ends)
    if low > high:
        raise ValueError(f"{field} is reversed: write ({high:g}, {low:g}), the low end first")
    return low, high


def decision_at(action: float, low: float, high: float) -> float:
    """``point_at`` for one number, to the last bit, without NumPy's overhead."""
    value = low + (action + 1.0) * (0.5 * (high - low))
    return low if value < low else high if value > high else value


def action_space() -> spaces.Box:
    """Capacity, then price, each from -1 to 1 between its bounds. It is the same in every world."""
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


def centre_and_scale(bounds: Ends) -> tuple[float, float]:
    """A decision's action is (decision - centre) * scale. That of a fixed decision is 0."""
    low, high = bounds
    return (low + high) / 2, 2 / (high - low) if high > low else 0.0


def not_finite_error(actions: np.ndarray) -> ValueError:
    """The error to raise, which names the first action that is NaN or infinite."""
    index = np.argwhere(~np.isfinite(actions))[0].tolist()
    return ValueError(f"action{index} is {actions[tuple(index)]}; actions must be finite, from -1 to 1")
