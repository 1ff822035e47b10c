"""A pool whose visitors are a log's own customers."""

import hashlib
import inspect
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from goliq_gym.pool.scenario import MAX_VISITORS_PER_PERIOD, PoolScenario
from goliq_gym.support.checks import check_name, check_number
from goliq_gym.world import field_names

MAX_CUSTOMERS = 5_000_000
MAX_LOGGED_PERIODS = 5_000_000
LEFT = -1  # In place of a service time.
CAVEAT = (
    "All runs share the log's customers, so intervals do not cover other weeks. The yardstick was planned on these "
    "very days, the later ones too."
)
# One who came on the hour belongs to the period that then begins, however the division rounds.
_ROUNDING = 1e-7


class CustomerLog:
    """When customers came, and how long they were served and waited. It cannot be changed.

    Args:
        arrivals: In order, counted from a start of the profile.
        services: -1 for one who left.
        waits: Up to the start of service or to leaving, if the log has them.
        days: The days that the log covers, counted from time 0. By default all from the first arrival to the last.
        per_unit: How many of these times make one unit of the scenario's, such as 3,600 for seconds and hours.
    """

    def __init__(
        self,
        arrivals: ArrayLike,
        services: ArrayLike,
        waits: ArrayLike | None = None,
        days: ArrayLike | None = None,
        per_unit: float = 1,
    ) -> None:
        self.per_unit = check_number(per_unit, "the customers' per_unit", above=0)
        self.arrivals = _times(arrivals, "arrivals")
        self.services = _times(services, "services", self.arrivals.size, may_have_left=True)
        self.waits = None if waits is None else _times(waits, "waits", self.arrivals.size)
        self.days = None if days is None else _day_numbers(days, "the customers' days")
        if (falls := np.diff(self.arrivals) < 0).any():
            raise ValueError(f"the customers' arrivals must be in order, and number {falls.argmax() + 1} is not")
        columns = (b"" if each is None else each.tobytes() for each in (self.arrivals, self.services, self.waits))
        self._digest = hashlib.sha256(b"".join(columns) + repr((self.days, self.per_unit)).encode()).digest()

    def table(self) -> dict[str, Any]:
        """Its arguments, as plain values."""
        days = {} if self.days is None else {"days": list(self.days)}
        columns = {"arrivals": self.arrivals, "services": self.services, "waits": self.waits}
        return {"per_unit": self.per_unit} | days | {k: _plain(v) for k, v in columns.items() if v is not None}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CustomerLog) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"CustomerLog({self.arrivals.size:,} customers)"


@dataclass(frozen=True, kw_only=True)
class ReplayScenario(PoolScenario):
    """A pool whose visitors come at a log's own times, with their own services. It needs a ``plan``.

    ``demand``, ``profile`` and ``day_cv`` are only what agents are told. ``service`` and ``patience`` are also what is
    drawn from where the log has no time.

    Attributes:
        customers: A ``CustomerLog``, or a dict of its arguments.
        days: Which of the log's days are played: "all", the "earlier" or the "later" half, or a list of their numbers.
    """

    customers: CustomerLog
    days: str | Iterable[int] = "all"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.plan is None:
            raise ValueError("a replay's yardstick is its plan; give plan = [servers, prices]")
        if self.periods % self.periods_per_day:
            raise ValueError(f"a replay's profile must be whole days of {self.periods_per_day} periods")
        self._set("customers", _as_log(self.customers))
        if isinstance(self.days, str):
            check_name(self.days, ("all", "earlier", "later"), "days")
        else:
            self._set("days", _day_numbers(self.days, "days"))
        if (span := self.customers.arrivals[-1] / self.customers.per_unit / self.period) > MAX_LOGGED_PERIODS:
            raise ValueError(
                f"the last customer comes after {span:.3g} periods, above the limit of {MAX_LOGGED_PERIODS:,}; count "
                "their times from the log's first day, and check per_unit"
            )
        if not 0 < (most := int(np.diff(self.customers_by_period()[1]).max())) <= MAX_VISITORS_PER_PERIOD:
            raise ValueError(
                f"the busiest period of these days has {most:,} customers, and must have from 1 to "
                f"{MAX_VISITORS_PER_PERIOD:,}; choose other days, or another period"
            )

    @property
    def is_markov(self) -> bool:
        """A log's customers never are."""
        return False

    def fitted(self) -> PoolScenario:
        """The pool that agents are told of, with Poisson visitors."""
        return PoolScenario(**{name: getattr(self, name) for name in field_names(PoolScenario)})

    def chosen_days(self) -> np.ndarray:
        """The numbers of the days that are played."""
        first, last = self.arrival_periods()[[0, -1]] // self.periods_per_day
        covered = np.array(self.customers.days or range(first, last + 1))
        if isinstance(self.days, str):
            earlier = covered <= (covered[0] + covered[-1]) // 2
            return covered if self.days == "all" else covered[earlier == (self.days == "earlier")]
        chosen = np.array(self.days)
        if (lacking := np.setdiff1d(chosen, covered)).size:
            raise ValueError(f"the log has no day {lacking[0]}; choose days from {_listed(covered)}")
        return chosen

    def lap(self) -> np.ndarray:
        """The days in the order that they are played, round and round, from a start of the profile.

        Where a week lacks a day, the next one of that weekday stands in. A closed weekday needs none, and gets -1.
        """
        days, is_open = self.chosen_days(), np.reshape(self.profile, (-1, self.periods_per_day)).max(axis=1) > 0
        weeks, weekdays = np.divmod(days, len(is_open))
        played_weeks = np.unique(weeks)
        if played_weeks.size * self.periods > MAX_LOGGED_PERIODS:
            raise ValueError(f"these days are more than the limit of {MAX_LOGGED_PERIODS:,} periods; choose fewer")
        lap = np.full((played_weeks.size, len(is_open)), -1)
        for weekday in range(len(is_open)):
            if (alike := weekdays == weekday).any():
                lap[:, weekday] = days[alike][np.searchsorted(weeks[alike], played_weeks) % alike.sum()]
            elif is_open[weekday]:
                raise ValueError(
                    f"the days {_listed(days)} have none for day {weekday} of the profile's {len(is_open)}, which is "
                    "open; choose days that cover the whole profile"
                )
        return lap.ravel()

    def first_days(self) -> tuple[np.ndarray, np.ndarray]:
        """The days on which an episode can start, and the period of the lap at which each begins."""
        days = self.chosen_days()
        weeks, weekdays = np.divmod(days, self.periods // self.periods_per_day)
        return days, np.unique(weeks, return_inverse=True)[1] * self.periods + weekdays * self.periods_per_day

    def visitor_rates(self) -> np.ndarray:
        """The log's own, in each period of the lap."""
        return np.diff(self.customers_by_period()[1]) / self.period

    def arrival_periods(self) -> np.ndarray:
        """The period in which each customer came, counted from time 0."""
        return (self.customers.arrivals / self.customers.per_unit / self.period + _ROUNDING).astype(np.int64)

    def customers_by_period(self) -> tuple[np.ndarray, np.ndarray]:
        """``(numbers, offsets)``: period j of the lap gets the customers ``numbers[offsets[j] : offsets[j + 1]]``."""
        periods = np.add.outer(self.lap() * self.periods_per_day, np.arange(self.periods_per_day)).ravel()
        first, after = np.searchsorted(self.arrival_periods(), [periods, periods + 1])
        offsets = np.append(0, np.cumsum(after - first))
        if offsets[-1] > 2 * MAX_CUSTOMERS:
            raise ValueError(f"a lap of these days has over {2 * MAX_CUSTOMERS:,} customers; choose fewer days")
        return np.repeat(first - offsets[:-1], after - first) + np.arange(offsets[-1]), offsets


def _as_log(customers: object) -> CustomerLog:
    if isinstance(customers, CustomerLog):
        return customers
    if not (isinstance(customers, Mapping) and "arrivals" in customers and "services" in customers):
        raise ValueError(f"customers must be a table with arrivals and services, got {reprlib.repr(customers)}")
    for key in customers:
        check_name(key, inspect.signature(CustomerLog).parameters, "key of customers")
    return CustomerLog(**customers)


def _numbers(values: object, field: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(0)
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise ValueError(f"{field} must be a flat list of at least one number, got {reprlib.repr(values)}")
    if array.size > MAX_CUSTOMERS:
        raise ValueError(f"{field} are {array.size:,}, above the limit of {MAX_CUSTOMERS:,}; keep fewer days")
    return array.astype(float) + 0.0  # Adding zero turns -0.0 into 0.0.


def _times(values: object, name: str, count: int | None = None, may_have_left: bool = False) -> np.ndarray:
    times = _numbers(values, f"the customers' {name}")
    if count not in (None, times.size):
        raise ValueError(f"the customers have {count:,} arrivals and {times.size:,} {name}; give one for each")
    if not (valid := ((times >= 0) & (times < 1e100)) | ((times == LEFT) & may_have_left)).all():
        raise ValueError(
            f"the customers' {name} must be finite and not negative{', or -1 for one who left' * may_have_left}; "
            f"number {valid.argmin()} is {times[valid.argmin()]:g}"
        )
    times.flags.writeable = False
    return times


def _day_numbers(values: object, field: str) -> tuple[int, ...]:
    days = _numbers(values, field)
    if not ((days >= 0) & (days <= MAX_LOGGED_PERIODS) & (days == np.rint(days))).all():
        raise ValueError(f"{field} must be whole numbers from 0 to {MAX_LOGGED_PERIODS:,}, got {reprlib.repr(values)}")
    return tuple(np.unique(days).astype(int).tolist())


def _listed(days: np.ndarray) -> str:
    return str(days.tolist()) if days.size <= 14 else f"[{days[0]}, {days[1]}, ..., {days[-1]}]"


def _plain(times: np.ndarray) -> list[float]:
    """Whole seconds, which most logs have, are written without a point."""
    return (times.astype(np.int64) if (times == np.rint(times)).all() and times.max() < 2**53 else times).tolist()
