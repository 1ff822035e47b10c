"""The fitted system: arrivals by the clock, service times and patience."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.fit.days import Days
from goliq_operations.planning.fit.forecast import Forecast, fit_forecast
from goliq_operations.planning.fit.patience import (
    UNLIMITED,
    Patience,
    exponential_patience,
    kaplan_meier,
)
from goliq_operations.planning.fit.services import service_table

_SERVICES_TO_FORGET = 10  # After this many mean service times, a queue hardly depends on how it began.


@dataclass(frozen=True)
class Model:
    """``services`` is a sorted table of equally likely service times, in seconds."""

    forecast: Forecast
    services: np.ndarray
    patience: Patience

    @property
    def mean_service(self) -> float:
        """In seconds."""
        return float(self.services.mean())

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
        # The time that a service spends in the k-th period after its own, for arrivals at a few places in it.
        longest = int(self.services.max() // period) + 2
        offsets = (np.arange(8) + 0.5) / 8 * period
        ends = np.maximum(np.arange(1, longest + 1)[:, None] * period - offsets, 0)
        shorter = np.searchsorted(self.services, ends)
        done = np.append(0, np.cumsum(self.services))[shorter] + ends * (self.services.size - shorter)
        spent = np.diff(done.mean(axis=1) / self.services.size, prepend=0)
        kernel = np.bincount(np.arange(longest) % arrivals.size, spent / period, arrivals.size)
        return np.maximum(np.fft.irfft(np.fft.rfft(arrivals) * np.fft.rfft(kernel), arrivals.size), 0)


def fit_model(customers: Customers, days: Days, mean_patience: float | None) -> Model:
    """``mean_patience``, if given, is used in place of what the log says."""
    if mean_patience is not None:
        patience = exponential_patience(mean_patience, "given")
    elif customers.implied_patience is not None:
        patience = exponential_patience(customers.implied_patience, "implied")
    elif not customers.left.any():
        patience = UNLIMITED
    elif customers.wait is None or not customers.anyone_waited:
        raise ValueError(
            "patience cannot be measured without waits; name their column with --wait, or assume a mean such as "
            "--patience 5min"
        )
    else:
        patience = kaplan_meier(customers.wait, customers.left)
    return Model(fit_forecast(days), np.sort(service_table(customers.service[~customers.left])), patience)
