"""The description of one service system."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from goliq_gym.distributions import Distribution, Exponential
from goliq_gym.fields import adopt_curve, build_tables, check_not_rising, check_shapes
from goliq_gym.schedules import MAX_CYCLE_LENGTH, LogSchedule, Schedule, customers_in_cycle
from goliq_gym.single.controls import Bounds
from goliq_gym.support.checks import check_count, check_number

# A step counts every arrival, so its work grows with the load. The floor keeps squared gaps finite.
MAX_LOAD = 1e6
MIN_LOAD = 1e-100


@dataclass(frozen=True, kw_only=True)
class Scenario(Bounds):
    """A GI/GI/1 queue with its demand, costs, bounds and cycle lengths. It is checked when built.

    Attributes:
        mu_bounds, price_bounds: (low, high). Equal ends fix that decision.
        demand: The arrival rate at a price: a built-in curve, or a function of one float.
        staffing_cost: The cost per unit of time of a capacity: a built-in cost, or a function of one float.
        holding_cost: The cost of one customer in the system for one unit of time.
        interarrival, service: The shapes of the two times.
        cycle_length: The customers who enter service in cycle k: an int, or a function of k.
        warmup: The share of each cycle's customers left out of its mean wait and busy-period age.
    """

    demand: Any
    staffing_cost: Any
    holding_cost: float = 1.0
    interarrival: Distribution = field(default_factory=Exponential)
    service: Distribution = field(default_factory=Exponential)
    cycle_length: Schedule = field(default_factory=lambda: LogSchedule(10, 10))
    warmup: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        build_tables(self)
        self._set("holding_cost", check_number(self.holding_cost, "holding_cost", at_least=0))
        self._set("warmup", check_number(self.warmup, "warmup", at_least=0))
        if self.warmup >= 1:
            raise ValueError(f"warmup is a share of the cycle and must be below 1, got {self.warmup:g}")
        check_shapes(self, "interarrival", "service")
        if not callable(self.cycle_length):
            self._set("cycle_length", check_count(self.cycle_length, "cycle_length", limit=MAX_CYCLE_LENGTH))
        customers_in_cycle(self.cycle_length, 1)
        adopt_curve(self, "staffing_cost", "mu_bounds")
        self._check_demand(*adopt_curve(self, "demand", "price_bounds"))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_demand(self, prices: np.ndarray, rates: np.ndarray) -> None:
        mu_low, mu_high = self.mu_bounds
        if (empty := rates <= MIN_LOAD * mu_high).any():
            index = np.argmax(empty)
            raise ValueError(
                f"demand is {rates[index]:g} at price {prices[index]:g}; it must stay positive "
                f"(above {MIN_LOAD:g} times the capacity), so lower the top of price_bounds"
            )
        check_not_rising(prices, rates)
        if rates[-1] >= mu_high:
            raise ValueError(
                f"no decision is stable: demand at the highest price, {rates[-1]:g}, is not below the highest "
                f"capacity, {mu_high:g}; raise the top of mu_bounds or price_bounds"
            )
        if rates[0] > MAX_LOAD * mu_low:
            raise ValueError(
                f"demand at the lowest price is {rates[0] / mu_low:.3g} times the lowest capacity, above the limit of "
                f"{MAX_LOAD:,.0f}; raise the bottom of mu_bounds or price_bounds"
            )
