"""The description of a pool of servers."""

import math
import numbers
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from goliq_gym.curves import ConstantDemand
from goliq_gym.distributions import Distribution, Erlang, Exponential, Gamma, Hyperexponential
from goliq_gym.fields import adopt_curve, build_tables, check_not_rising, check_shapes
from goliq_gym.pool.controls import PoolBounds
from goliq_gym.pool.observation import PoolObservation
from goliq_gym.pool.plans import check_plan, numbers_of
from goliq_gym.support.checks import check_count, check_number

MAX_PERIODS = 100_000
MAX_VISITORS_PER_PERIOD = 1_000_000
MAX_DAY_CV = 2.0
# The clock is a float, so a service must not vanish beside it, nor a period beside a service.
MAX_TIME_RATIO = 1e7
_LARGEST = 1e100  # Products of three fields stay finite.
_EXPONENTIALS = (Exponential(), Erlang(1), Gamma(1), Hyperexponential(1))


class _ProfileLength(int):
    """A default ``periods_per_day``. Unlike a given one, it follows the profile when that is replaced."""


@dataclass(frozen=True, kw_only=True)
class PoolScenario(PoolBounds):
    """Many servers, one line, customers who may leave, and demand by the clock. It is checked when built.

    Rates, costs and times share one unit of time.

    Attributes:
        server_bounds, price_bounds: (low, high). Servers are whole and may be 0. Equal ends fix that decision.
        demand: The arrival rate at a price, before the profile: a curve, a function of one float, or a number.
        period: The clock time of one step.
        lead: The servers chosen now work this many periods later. The price acts at once.
        profile: A multiplier of the demand for each period, repeated for ever. Zeros are closed hours.
        periods_per_day, day_cv: Each day's demand is multiplied by a hidden gamma draw of mean 1 and this coefficient
            of variation. By default a day is the whole profile.
        service, mean_service, patience, mean_patience: Shapes and their means. With infinite patience nobody leaves.
        wage, overtime: The cost of one server for a unit of time, and the factor on it for work past the shift.
        holding_cost: The cost of one waiting customer for a unit of time.
        abandonment_cost: The cost of one who leaves, beyond the refund of the price.
        answer_within: The service level is the share of all arrivals who start service within this time.
        plan: The yardstick of regret, ``(servers, prices)`` for each period. By default the best fixed plan.
    """

    demand: Any
    wage: float
    profile: Sequence[float] = (1.0,)
    periods_per_day: int = _ProfileLength(1)
    day_cv: float = 0.0
    service: Distribution = field(default_factory=Exponential)
    mean_service: float = 1.0
    patience: Distribution = field(default_factory=Exponential)
    mean_patience: float = math.inf
    overtime: float = 1.5
    holding_cost: float = 0.0
    abandonment_cost: float = 0.0
    answer_within: float = 0.0
    plan: tuple[Sequence[int], Sequence[float]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        build_tables(self)
        check_shapes(self, "service", "patience")
        self._check_numbers()
        self._check_calendar()
        self._check_demand()
        if self.plan is not None:
            self._check_plan()

    @property
    def periods(self) -> int:
        """The length of the profile."""
        return len(self.profile)

    def decode(self, observation: ArrayLike) -> PoolObservation:
        """An observation, or a batch of them, in natural units."""
        return self._decode(observation, self.periods, self.periods_per_day)

    def last_period(self, info: Mapping[str, Any]) -> np.ndarray:
        """The place in the profile of the period that a step's info is about."""
        played = np.asarray(info["period"] + info.get("first_day", 0) * self.periods_per_day, np.intp)
        return (played - 1) % self.periods

    def arrival_rates(self, prices: ArrayLike) -> np.ndarray:
        """The mean arrival rate in each period of the profile, at one price or at a price for each."""
        return self.demand(np.asarray(prices, dtype=float)) * np.array(self.profile)

    def visitor_rates(self) -> np.ndarray:
        """The rate of those who would join at the lowest price, in each period until the rates repeat."""
        return self.arrival_rates(self.price_bounds[0])

    def lasting_load(self, prices: ArrayLike) -> float:
        """The servers that these prices keep busy on average if nobody leaves; 0 if customers do leave."""
        return float(self.arrival_rates(prices).mean()) * self.mean_service if self.mean_patience == math.inf else 0.0

    @property
    def is_markov(self) -> bool:
        """Whether (busy, waiting) is a Markov chain: service and patience are exponential, and every day is alike."""
        shapes = [self.service, *([self.patience] if self.mean_patience < math.inf else [])]
        return self.day_cv == 0 and all(shape in _EXPONENTIALS for shape in shapes)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_numbers(self) -> None:
        for name in ("wage", "overtime", "holding_cost", "abandonment_cost", "answer_within"):
            self._set(name, check_number(getattr(self, name), name, at_least=0, at_most=_LARGEST))
        self._set("day_cv", check_number(self.day_cv, "day_cv", at_least=0, at_most=MAX_DAY_CV))
        self._set("period", check_number(self.period, "period", above=1 / _LARGEST, at_most=_LARGEST))
        for end in self.price_bounds:
            check_number(end, "each end of price_bounds", at_least=-_LARGEST, at_most=_LARGEST)
        nobody_leaves = isinstance(self.mean_patience, numbers.Real) and self.mean_patience == math.inf
        self._set("mean_patience", math.inf if nobody_leaves else self._check_time("mean_patience"))
        self._set("mean_service", self._check_time("mean_service"))

    def _check_time(self, name: str) -> float:
        time = check_number(getattr(self, name), name, above=0)
        if not 1 / MAX_TIME_RATIO <= time / self.period <= MAX_TIME_RATIO:
            raise ValueError(
                f"{name} is {time:g} and period is {self.period:g}, more than the limit of {MAX_TIME_RATIO:,.0f} "
                "times apart; give both in one unit"
            )
        return time

    def _check_calendar(self) -> None:
        profile = numbers_of(self.profile, "profile")
        if profile.ndim == 0:
            raise ValueError(f"profile must be a list with a multiplier for each period, such as [{profile:g}]")
        if profile.size > MAX_PERIODS:
            raise ValueError(f"profile has {profile.size:,} periods, above the limit of {MAX_PERIODS:,}; merge some")
        if profile.min() < 0:
            raise ValueError(f"profile is {profile.min():g} in period {profile.argmin()}; write 0 for a closed period")
        if not profile.any():
            raise ValueError("profile is all zero, so nobody ever comes; make at least one period positive")
        self._set("profile", tuple((profile + 0.0).tolist()))
        if self.periods_per_day is None or isinstance(self.periods_per_day, _ProfileLength):
            self._set("periods_per_day", _ProfileLength(profile.size))
        else:
            self._set("periods_per_day", check_count(self.periods_per_day, "periods_per_day", limit=MAX_PERIODS))

    def _check_demand(self) -> None:
        if isinstance(self.demand, numbers.Real):
            self._set("demand", ConstantDemand(check_number(self.demand, "demand", above=0)))
        prices, rates = adopt_curve(self, "demand", "price_bounds")
        if rates[0] <= 1 / _LARGEST:
            raise ValueError(f"demand is {rates[0]:g} at the lowest price; lower the bottom of price_bounds")
        if rates.min() < 0:
            raise ValueError(f"demand is negative at price {prices[np.argmax(rates < 0)]:g}; narrow price_bounds")
        check_not_rising(prices, rates)
        if (visitors := float(rates[0]) * max(self.profile) * self.period) > MAX_VISITORS_PER_PERIOD:
            raise ValueError(
                f"demand at the lowest price brings {visitors:.3g} visitors in the busiest period, above the limit of "
                f"{MAX_VISITORS_PER_PERIOD:,}; shorten period"
            )
        if (load := self.lasting_load(self.price_bounds[1])) and load >= self.server_bounds[1]:
            raise ValueError(
                f"nobody leaves and no roster is stable: even the highest price keeps {load:.4g} servers busy on "
                f"average; raise the top of server_bounds from {self.server_bounds[1]}, or give a mean_patience"
            )

    def _check_plan(self) -> None:
        pair = self.plan.tolist() if isinstance(self.plan, np.ndarray) else self.plan
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise ValueError(f"plan must be a pair (servers, prices), each by period, got {reprlib.repr(self.plan)}")
        plan = check_plan(pair[0], pair[1], self.periods, self.server_bounds, self.price_bounds)
        if (load := self.lasting_load(plan.prices)) and load >= max(plan.servers):
            raise ValueError(
                f"nobody leaves and the plan is not stable: its prices keep {load:.4g} servers busy on average; "
                "add servers to the plan, or give a mean_patience"
            )
        self._set("plan", tuple(plan))
