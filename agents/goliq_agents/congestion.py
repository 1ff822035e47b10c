"""A model of the queue's length as a function of its load, learned from observations.

The model is Krämer and Langenbach-Belz's two-moment formula, which is exact for Poisson arrivals. GOLiQ's gradient
statistic measures the true slope of the same function, so the ratio of the two corrects the model where the agent
operates. The correction is applied only as far as it stands out from its noise, which shrinks to zero.
"""

from typing import Any

import numpy as np

from goliq_agents.storage import Stateful
from goliq_gym import Observation

HIGHEST_LOAD = 1 - 1e-5

# Both SCVs start at 1, with the weight of this many customers.
_PRIOR_CUSTOMERS = 20.0
# Gaps from arrival rates further apart than this would pass for variability.
_MIXED_RATES = 1.5
_STANDARD_ERRORS = 3.0
# In heavy traffic the mean busy-period age of n customers has relative variance 10 (ca² + cs²) / ((1 - load)² n).
_BROWNIAN_VARIANCE = 10.0
_CORRECTION_RANGE = (0.01, 100.0)


def mean_waiting(load: Any, arrival_scv: Any, service_scv: Any) -> Any:
    """The mean number of customers waiting, for loads below 1."""
    total, spare = arrival_scv + service_scv + 1e-12, 1 - load
    regular = 2 / 3 * np.maximum(1 - arrival_scv, 0) ** 2 / total
    bursty = np.maximum(arrival_scv - 1, 0) / (total + 3 * service_scv)
    return total / 2 * load * load / spare * np.exp(-spare * (regular / load + bursty))


class CongestionModel(Stateful):
    """One model for each run of a batch."""

    def __init__(self, runs: int) -> None:
        # For each run: the count, the sum and the sum of squares of times divided by their nominal means.
        self.gaps = np.tile([_PRIOR_CUSTOMERS, _PRIOR_CUSTOMERS, 2 * _PRIOR_CUSTOMERS], (runs, 1))
        self.services = self.gaps.copy()
        # Weighted sums of the slope as measured and as modelled, and the variance of the first.
        self.measured_slope, self.modelled_slope, self.slope_variance = np.zeros((3, runs))
        self.cycle = 0
        self._runs = runs
        self.begin_episode()

    def begin_episode(self) -> None:
        self.last_wait = np.zeros(self._runs)
        self.settled = np.zeros(self._runs, bool)
        # The range of arrival rates that customers now in the queue may have come at; zeros while there are none.
        self.lowest_rate, self.highest_rate = np.zeros((2, self._runs))

    def duration(self, seen: Observation) -> np.ndarray:
        """The length in time of the cycle that ``update`` is about to get."""
        return np.maximum(seen.cycle_length / seen.arrival_rate + seen.last_wait - self.last_wait, 0.0)

    def update(self, seen: Observation, rate: np.ndarray) -> None:
        """Learn from a cycle in which new customers arrived at this nominal rate."""
        self.cycle += 1
        customers = seen.cycle_length
        mean_service = seen.utilisation * self.duration(seen) * seen.mu / customers
        self.services += _moments(customers, mean_service, seen.service_scv)

        lowest = np.where(self.lowest_rate > 0, np.minimum(self.lowest_rate, rate), rate)
        highest = np.maximum(self.highest_rate, rate)
        one_rate = highest < _MIXED_RATES * lowest
        self.gaps += _moments(customers * one_rate, rate / seen.arrival_rate, seen.interarrival_scv)

        self._measure_slope(seen, rate / seen.mu)
        # If the server rested, nobody is left from before this cycle.
        rested = seen.utilisation < 1 - 1e-6
        self.lowest_rate, self.highest_rate = np.where(rested, rate, lowest), np.where(rested, rate, highest)
        self.settled = (self.settled | rested) & (rate < seen.mu)
        self.last_wait = seen.last_wait

    def _measure_slope(self, seen: Observation, load: np.ndarray) -> None:
        """d(mean waiting)/d(load) is mu E[wait + busy-period age], by the paper's gradient lemma."""
        load = np.minimum(load, HIGHEST_LOAD)
        step = 1e-4 * load * (1 - load)
        arrival_scv, service_scv = (scv[:, 0] for scv in self.scvs())
        above, below = (mean_waiting(load + shift, arrival_scv, service_scv) for shift in (step, -step))
        modelled = (above - below) / (2 * step)
        # Later cycles weigh more, so early decisions are forgotten. A backlog left by overload says nothing at all.
        weight = self.cycle * seen.cycle_length * self.settled * (1 - load) ** 2
        self.measured_slope += weight * seen.mu * (seen.mean_wait + seen.mean_busy_age)
        self.modelled_slope += weight * modelled
        relative_variance = _BROWNIAN_VARIANCE * (arrival_scv + service_scv) / ((1 - load) ** 2 * seen.cycle_length)
        self.slope_variance += (weight * modelled) ** 2 * relative_variance

    def scvs(self) -> tuple[np.ndarray, np.ndarray]:
        """The interarrival and service SCVs, as columns."""
        return _scv(self.gaps), _scv(self.services)

    def correction(self) -> np.ndarray:
        """The factor on the modelled queue, as a column: the measured ratio, shrunk towards 1 by its noise."""
        excess = self.measured_slope - self.modelled_slope
        noise = _STANDARD_ERRORS**2 * self.slope_variance
        trusted = np.maximum(1 - noise / np.maximum(excess**2, 1e-200), 0)
        return (1 + trusted * excess / np.maximum(self.modelled_slope, 1e-200)).clip(*_CORRECTION_RANGE)[:, None]


def _moments(count: np.ndarray, mean: np.ndarray, scv: np.ndarray) -> np.ndarray:
    return np.stack([count, count * mean, count * mean**2 * (1 + scv)], axis=1)


def _scv(moments: np.ndarray) -> np.ndarray:
    count, total, squares = moments.T[..., None]
    return np.maximum(count * squares / total**2 - 1, 0.0)
