"""Fixed plans, what they are worth, and the check of one that a user gives."""

import reprlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from goliq_gym.controls import Ends

FIGURES = ("profit", "mean_wait", "abandoned", "service_level", "utilisation", "arrivals")


class TooLargeError(ValueError):
    """A way of evaluating plans would pass its limit of time or memory."""


class Plan(NamedTuple):
    """The servers and the price in each period of the profile."""

    servers: tuple[int, ...]
    prices: tuple[float, ...]

    @classmethod
    def of(cls, servers: np.ndarray, prices: np.ndarray) -> "Plan":
        """From arrays, as plain numbers that can be hashed and stored."""
        return cls(tuple(servers.astype(int).tolist()), tuple(prices.astype(float).tolist()))


@dataclass(frozen=True)
class PoolOptimum:
    """The best fixed plan that was found.

    Attributes:
        servers, prices: The decisions in each period of the profile.
        profit: Its long-run profit per unit of time.
        error: The standard error of ``profit``; 0 if that is exact.
    """

    servers: tuple[int, ...]
    prices: tuple[float, ...]
    profit: float
    error: float


@dataclass(frozen=True, eq=False)
class PlanValue:
    """The long run of a fixed plan.

    Attributes:
        profit: Per unit of time.
        error: The standard error of ``profit``; 0 if every figure is exact.
        mean_wait: Of all arrivals, up to the start of service or to leaving.
        abandoned, service_level: The shares of all arrivals who leave, and who start within ``answer_within``.
        utilisation: The share of the rostered servers' time that is busy. Overtime is left out.
        arrivals: Per unit of time.
        by_period: Each of these six figures by name, as an array over the profile. Waits, leavers and the service
            level count in the period of arrival, and are NaN where nobody arrives.
        errors, errors_by_period: The standard errors of the figures, and of ``by_period``.
    """

    profit: float
    error: float
    mean_wait: float
    abandoned: float
    service_level: float
    utilisation: float
    arrivals: float
    by_period: dict[str, np.ndarray]
    errors: dict[str, float]
    errors_by_period: dict[str, np.ndarray]

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name):.6g}" for name in (FIGURES[0], "error", *FIGURES[1:]))
        return f"PlanValue({shown})"


class Sums(NamedTuple):
    """What a plan adds up in each period of the profile, with a row for each batch of a simulation."""

    time: np.ndarray
    rostered_time: np.ndarray
    working_time: np.ndarray  # Of the rostered servers.
    profit: np.ndarray
    arrivals: np.ndarray
    waits: np.ndarray  # These three are of the period's own arrivals.
    left: np.ndarray
    answered: np.ndarray

    def value(self) -> PlanValue:
        """One row is exact. With more, their spread gives the errors."""
        ratios = {
            "profit": (self.profit, self.time),
            "mean_wait": (self.waits, self.arrivals),
            "abandoned": (self.left, self.arrivals),
            "service_level": (self.answered, self.arrivals),
            "utilisation": (self.working_time, self.rostered_time),
            "arrivals": (self.arrivals, self.time),
        }
        by_period = {name: _ratio(top, bottom) for name, (top, bottom) in ratios.items()}
        whole = {name: _ratio(top.sum(axis=1), bottom.sum(axis=1)) for name, (top, bottom) in ratios.items()}
        return PlanValue(
            **{name: float(value) for name, (value, _) in whole.items()},
            error=float(whole["profit"][1]),
            by_period={name: value for name, (value, _) in by_period.items()},
            errors={name: float(error) for name, (_, error) in whole.items()},
            errors_by_period={name: error for name, (_, error) in by_period.items()},
        )


def _ratio(top: np.ndarray, bottom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A ratio of sums over the batches, with its standard error by the delta method."""
    total, batches = bottom.sum(axis=0), len(top)
    total = np.where(total > 0, total, np.nan)
    value = top.sum(axis=0) / total
    if batches == 1:
        return value, np.zeros_like(value)
    return value, np.sqrt(((top - value * bottom) ** 2).sum(axis=0) * batches / (batches - 1)) / total


def numbers_of(values: object, field: str) -> np.ndarray:
    """One finite number, or a flat list of them, as floats."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf" or array.ndim > 1 or array.size == 0:
        raise ValueError(f"{field} must be a flat list of numbers, got {reprlib.repr(values)}")
    if not (finite := np.isfinite(array)).all():
        raise ValueError(f"{field} must be finite, got {array.flat[np.argmin(finite)]} in period {np.argmin(finite)}")
    return array.astype(float)


def check_plan(servers: object, prices: object, periods: int, server_bounds: Ends, price_bounds: Ends) -> Plan:
    """One number stands for every period. A fixed price may be None."""
    if prices is None and price_bounds[0] < price_bounds[1]:
        raise ValueError("the plan needs prices, as price_bounds leaves the price free; give one, or one a period")
    roster = _by_period(servers, "servers", periods, "server_bounds", server_bounds)
    if (fractional := roster != np.rint(roster)).any():
        index = np.argmax(fractional)
        raise ValueError(f"the plan's servers must be whole numbers, got {roster[index]:g} in period {index}; round it")
    prices = price_bounds[0] if prices is None else prices
    return Plan.of(roster, _by_period(prices, "prices", periods, "price_bounds", price_bounds))


def _by_period(given: object, name: str, periods: int, bounds_name: str, bounds: Ends) -> np.ndarray:
    values = numbers_of(given, f"the plan's {name}")
    if values.ndim and values.size != periods:
        raise ValueError(
            f"the plan has {values.size:,} {name} and the profile has {periods:,} periods; give one for each period"
        )
    values = np.broadcast_to(values, periods)
    if (outside := (values < bounds[0]) | (values > bounds[1])).any():
        raise ValueError(
            f"the plan's {name} must be from {bounds[0]:g} to {bounds[1]:g}, got {values[np.argmax(outside)]:g} in "
            f"period {np.argmax(outside)}; change the plan or {bounds_name}"
        )
    return values
