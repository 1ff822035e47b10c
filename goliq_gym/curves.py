"""Demand curves and staffing costs. Each maps a number or an array to the same, and knows its derivative."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from goliq_gym.support.checks import check_field

Numbers = TypeVar("Numbers", float, np.ndarray)


class Curve(ABC):
    """A function of one decision."""

    @abstractmethod
    def __call__(self, x: Numbers, /) -> Numbers:
        """The value at a price or a capacity, or at an array of them."""

    @abstractmethod
    def derivative(self, x: Numbers, /) -> Numbers:
        """The slope at a price or a capacity, or at an array of them."""


@dataclass(frozen=True)
class LogisticDemand(Curve):
    """``market_size / (1 + exp((price - midpoint) / scale))``, the paper's curve.

    Args:
        market_size: The arrival rate, per unit of time, if everyone came.
        midpoint: The price at which half of them come.
        scale: The width of the fall, in money.
    """

    market_size: float
    midpoint: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        check_field(self, "market_size", above=0)
        check_field(self, "midpoint")
        check_field(self, "scale", above=0)

    def __call__(self, price: Numbers) -> Numbers:
        return self.market_size / (1.0 + np.exp((price - self.midpoint) / self.scale))

    def derivative(self, price: Numbers) -> Numbers:
        """The change in the arrival rate for each unit of price."""
        rate = self(price)
        return -rate * (1.0 - rate / self.market_size) / self.scale


@dataclass(frozen=True)
class LinearDemand(Curve):
    """``market_size - slope * price``.

    Args:
        market_size: The arrival rate, per unit of time, at a price of zero.
        slope: The rate lost for each unit of money.
    """

    market_size: float
    slope: float

    def __post_init__(self) -> None:
        check_field(self, "market_size", above=0)
        check_field(self, "slope", at_least=0)

    def __call__(self, price: Numbers) -> Numbers:
        return self.market_size - self.slope * price

    def derivative(self, price: Numbers) -> Numbers:
        """The change in the arrival rate for each unit of price."""
        return 0.0 * price - self.slope


@dataclass(frozen=True)
class ExponentialDemand(Curve):
    """``market_size * exp(-price / scale)``.

    Args:
        market_size: The arrival rate, per unit of time, at a price of zero.
        scale: The rise in price that divides demand by e.
    """

    market_size: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        check_field(self, "market_size", above=0)
        check_field(self, "scale", above=0)

    def __call__(self, price: Numbers) -> Numbers:
        return self.market_size * np.exp(-price / self.scale)

    def derivative(self, price: Numbers) -> Numbers:
        """The change in the arrival rate for each unit of price."""
        return -self(price) / self.scale


@dataclass(frozen=True)
class ConstantDemand(Curve):
    """An arrival rate that ignores the price.

    Args:
        rate: Arrivals per unit of time.
    """

    rate: float

    def __post_init__(self) -> None:
        check_field(self, "rate", above=0)

    def __call__(self, price: Numbers) -> Numbers:
        return self.rate + 0.0 * price

    def derivative(self, price: Numbers) -> Numbers:
        """The change in the arrival rate for each unit of price."""
        return 0.0 * price


@dataclass(frozen=True)
class QuadraticCost(Curve):
    """A staffing cost of ``coefficient * mu**2`` per unit of time.

    Args:
        coefficient: The cost per unit of time of a capacity of 1.
    """

    coefficient: float

    def __post_init__(self) -> None:
        check_field(self, "coefficient", at_least=0)

    def __call__(self, mu: Numbers) -> Numbers:
        return self.coefficient * mu * mu

    def derivative(self, mu: Numbers) -> Numbers:
        """The change in the cost for each unit of capacity."""
        return 2.0 * self.coefficient * mu


@dataclass(frozen=True)
class LinearCost(Curve):
    """A staffing cost of ``coefficient * mu`` per unit of time.

    Args:
        coefficient: The cost per unit of time of each unit of capacity.
    """

    coefficient: float

    def __post_init__(self) -> None:
        check_field(self, "coefficient", at_least=0)

    def __call__(self, mu: Numbers) -> Numbers:
        return self.coefficient * mu

    def derivative(self, mu: Numbers) -> Numbers:
        """The change in the cost for each unit of capacity."""
        return self.coefficient + 0.0 * mu


@dataclass(frozen=True)
class UserCurve(Curve):
    """A user's function of one float. Its own ``derivative`` attribute is used if it has one."""

    function: Callable[[float], float]
    bounds: tuple[float, float]

    def __hash__(self) -> int:
        return hash(self.bounds)  # The function may be an unhashable object.

    def __call__(self, x: Numbers) -> Numbers:
        return _each(self.function, x)

    def derivative(self, x: Numbers) -> Numbers:
        """The function's own ``derivative`` if it has one, and else a finite difference."""
        if hasattr(self.function, "derivative"):
            return _each(self.function.derivative, x)
        low, high = self.bounds
        if low == high:
            return 0.0 * x  # A fixed decision has no direction to move in.
        # The function need not exist outside its bounds, so differences there are one-sided.
        step = 1e-6 * (high - low)
        left, right = np.clip(x - step, low, high - step), np.clip(x + step, low + step, high)
        return (self(right) - self(left)) / (right - left)


def _each(function: Callable[[float], float], x: Numbers) -> Numbers:
    if isinstance(x, float):
        return float(function(float(x)))
    points = np.asarray(x, dtype=float)
    return np.fromiter(map(function, points.ravel().tolist()), float, points.size).reshape(points.shape)[()]


BUILT_IN_CURVES = (LogisticDemand, LinearDemand, ExponentialDemand, ConstantDemand, QuadraticCost, LinearCost)


class MemberCurves:
    """One curve for each member of a family, evaluated for many lanes at once."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self._curves, first = curves, curves[0]
        self._all_equal = all(curve == first for curve in curves)
        one_kind = type(first) in BUILT_IN_CURVES and all(type(curve) is type(first) for curve in curves)
        names = vars(first) if one_kind else ()
        self._parameters = {name: np.array([getattr(curve, name) for curve in curves]) for name in names}

    def __call__(self, members: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The value of curve ``members[i]`` at ``x[i]``."""
        if self._all_equal:
            return self._curves[0](x)
        if self._parameters:
            # A built-in curve's formula holds for arrays of parameters too. Its checks do not, so they are skipped.
            curve = object.__new__(type(self._curves[0]))
            vars(curve).update({name: values[members] for name, values in self._parameters.items()})
            return curve(x)
        values = np.empty(len(x))
        for member in np.unique(members).tolist():
            values[members == member] = self._curves[member](x[members == member])
        return values
