"""The fitted system: arrivals by the clock, service times and patience."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.fit.closed_hours import forecast_with_backlog
from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.fit.days import Days
from goliq_operations.planning.fit.forecast import Forecast, over_week
from goliq_operations.planning.fit.level import Level
from goliq_operations.planning.fit.patience import (
    UNLIMITED,
    Patience,
    exponential_patience,
    kaplan_meier,
)
from goliq_operations.planning.fit.services import service_drift, service_factors, service_table
from goliq_operations.planning.fit.weekdays import Group

_SERVICES_TO_FORGET = 10  # After this many mean service times, a queue hardly depends on how it began.


@dataclass(frozen=True)
class Model:
    """``services`` and ``ring`` are sorted tables of equally likely times, in seconds.

    A service is all the time that a customer takes a server. It is scaled by the ``service_factors`` of the period of
    arrival, which are shaped like the forecast and are 1 for the average customer. Its first seconds, the ``ring``,
    are still part of the customer's wait. ``service_drift`` is the coming week's mean service against the log's, and
    is in ``services`` already.
    """

    forecast: Forecast
    services: np.ndarray
    patience: Patience
    service_factors: np.ndarray | float = 1.0
    ring: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(1))
    service_drift: Level = dataclasses.field(default_factory=Level)

    @property
    def mean_service(self) -> float:
        """In seconds, over all customers."""
        return float(self.services.mean())

    @property
    def mean_services(self) -> np.ndarray:
        """In seconds, for those who arrive in each period of the cycle."""
        return np.broadcast_to(self.service_factors * self.mean_service, self.forecast.arrivals.shape).flatten()

    @property
    def work(self) -> float:
        """The server-seconds that a cycle's customers need, if nobody leaves."""
        return float(self.forecast.arrivals.ravel() @ self.mean_services)

    def as_week(self, groups: list[Group]) -> "Model":
        """The same system for seven days, in which weekdays share a roster only if they share one of ``groups``."""
        factors = over_week(np.broadcast_to(self.service_factors, self.forecast.arrivals.shape))
        return dataclasses.replace(self, forecast=self.forecast.as_week(groups), service_factors=factors)

    def over_the_log(self) -> "Model":
        """The system on the days that were logged, in place of the coming week."""
        return dataclasses.replace(
            self,
            forecast=self.forecast.over_the_log(),
            services=self.services / self.service_drift.factor,
            service_drift=Level(),
        )

    def with_demand(self, factor: float) -> "Model":
        """The same system with all arrivals multiplied by ``factor``."""
        forecast = dataclasses.replace(self.forecast, arrivals=factor * self.forecast.arrivals)
        return dataclasses.replace(self, forecast=forecast)

    def like_periods(self) -> np.ndarray:
        """Equal labels for the periods whose customers fare alike: twins, unless midnight leaves them other queues."""
        forecast = self.forecast
        twins, is_open = (values.reshape(forecast.arrivals.shape) for values in (forecast.twins, forecast.is_open))
        day_before = np.roll(np.where(is_open[:, -1], twins[:, 0] + 1, 0), 1)[:, None]
        early = np.arange(forecast.arrivals.shape[1]) * forecast.period < _SERVICES_TO_FORGET * self.mean_service
        labels = twins + twins.size * day_before * (early & np.logical_and.accumulate(is_open, axis=1))
        return np.unique(labels.ravel(), return_inverse=True)[1]

    def offered_load(self) -> np.ndarray:
        """The mean number in service in each period of the cycle, if nobody had to wait."""
        arrivals, period = self.forecast.arrivals.ravel(), self.forecast.period
        scales, spectrum = self.mean_services / self.mean_service, np.zeros(arrivals.size // 2 + 1, complex)
        for scale in np.unique(scales):
            shares = _time_in_later_periods(scale * self.services, period) / period
            kernel = np.bincount(np.arange(shares.size) % arrivals.size, shares, arrivals.size)
            spectrum += np.fft.rfft(arrivals * (scales == scale)) * np.fft.rfft(kernel)
        return np.maximum(np.fft.irfft(spectrum, arrivals.size), 0)


def _time_in_later_periods(services: np.ndarray, period: int) -> np.ndarray:
    """The mean time that a service spends in the k-th period after its own, for arrivals at a few places in it."""
    longest = int(services.max() // period) + 2
    offsets = (np.arange(8) + 0.5) / 8 * period
    ends = np.maximum(np.arange(1, longest + 1)[:, None] * period - offsets, 0)
    shorter = np.searchsorted(services, ends)
    done = np.append(0, np.cumsum(services))[shorter] + ends * (services.size - shorter)
    return np.diff(done.mean(axis=1) / services.size, prepend=0)


@dataclass(frozen=True)
class Assumptions:
    """What the user says in place of the log: a mean ``patience``, and what becomes of work that comes while closed.

    ``within`` is the target's time, which also tells whether work can wait.
    """

    patience: float | None
    while_closed: str | None
    within: float


def fit_model(customers: Customers, days: Days, assumed: Assumptions) -> Model:
    """``days`` are the counts of the same customers."""
    patience = fit_patience(customers, assumed.patience)
    forecast = forecast_with_backlog(customers, days, assumed.while_closed, assumed.within)
    served = customers.only(~customers.left)
    factors, groups = service_factors(served.arrival, served.service, days.period, days.dated)
    forecast = forecast.as_week(groups) if len(groups) > 1 else forecast
    factors = factors[: len(forecast.arrivals)]
    factors = factors / np.average(factors, weights=forecast.arrivals)
    services = served.service / forecast.at(served.arrival, factors)
    drift = service_drift(served.arrival, services)
    return Model(forecast, drift.factor * np.sort(service_table(services)), patience, factors, customers.ring, drift)


def fit_patience(customers: Customers, mean: float | None) -> Patience:
    """``mean``, if given, is used in place of what the log says."""
    if mean is not None:
        return exponential_patience(mean, "given")
    if customers.implied_patience is not None:
        return exponential_patience(customers.implied_patience, "implied")
    if not customers.left.any():
        return UNLIMITED
    if customers.wait is None or not customers.anyone_waited:
        raise ValueError(
            "patience cannot be measured without waits; name their column with --wait, or assume a mean such as "
            "--patience 5min"
        )
    return kaplan_meier(customers.wait, customers.left)
