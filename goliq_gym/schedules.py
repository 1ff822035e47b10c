"""Cycle lengths: how many customers enter service in cycle k = 1, 2, ..."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from goliq_gym.support.checks import check_field

MAX_CYCLE_LENGTH = 100_000_000

Schedule = int | Callable[[int], float]


@dataclass(frozen=True)
class _GrowingSchedule:
    a: float
    b: float

    def __post_init__(self) -> None:
        check_field(self, "a", at_least=0)
        check_field(self, "b", at_least=0)


@dataclass(frozen=True)
class LogSchedule(_GrowingSchedule):
    """``ceil(a + b ln k)`` customers in cycle k, the paper's schedule.

    Args:
        a: The constant part, in customers.
        b: The growth, in customers.
    """

    def __call__(self, cycle: int) -> int:
        return math.ceil(self.a + self.b * math.log(cycle))


@dataclass(frozen=True)
class LinearSchedule(_GrowingSchedule):
    """``ceil(a + b k)`` customers in cycle k.

    Args:
        a: The constant part, in customers.
        b: The growth, in customers.
    """

    def __call__(self, cycle: int) -> int:
        return math.ceil(self.a + self.b * cycle)


def customers_in_cycle(schedule: Schedule, cycle: int) -> int:
    """D_k, rounded up."""
    length = schedule if isinstance(schedule, int) else schedule(cycle)
    try:
        if 0 < length <= MAX_CYCLE_LENGTH:
            return math.ceil(length)
    except TypeError:
        pass
    raise ValueError(
        f"cycle_length gives {length!r} customers for cycle {cycle}; "
        f"it must give from 1 to the limit of {MAX_CYCLE_LENGTH:,}"
    )


def warmup_customers(warmup: float, customers: int) -> int:
    """How many customers a cycle's means leave out: those numbered up to warmup * customers."""
    return min(int(warmup * customers + 1e-9), customers - 1)
