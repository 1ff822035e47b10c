"""The queue's length as a function of its load, and what each cycle says about it."""

import math
from typing import NamedTuple

import numpy as np

from goliq_agents.kernel.layout import HIGHEST_LOAD, Record
from goliq_gym.kernel.jit import entry_point, helper

# Gaps from arrival rates further apart than this would pass for variability.
_MIXED_RATES = 1.5
_STANDARD_ERRORS = 3.0
# In heavy traffic the mean busy-period age of n customers has relative variance 10 (ca² + cs²) / ((1 - load)² n).
_BROWNIAN_VARIANCE = 10.0
_LEAST_CORRECTION, _MOST_CORRECTION = 0.01, 100.0


class Shapes(NamedTuple):
    """The terms of Krämer and Langenbach-Belz's formula, which is exact for Poisson arrivals."""

    arrival_scv: float
    total_scv: float
    regular: float
    bursty: float


@helper
def shapes_of(scvs: np.ndarray, run: int) -> Shapes:
    arrival, service = scvs[run, 0], scvs[run, 1]
    total = arrival + service + 1e-12
    regular = 2 / 3 * max(1 - arrival, 0.0) ** 2 / total
    return Shapes(arrival, total, regular, max(arrival - 1, 0.0) / (total + 3 * service))


@helper
def waiting_times_spare(load: float, shapes: Shapes) -> float:
    """``mean_waiting`` times ``1 - load``, which also exists in overload."""
    damping = max(1 - load, 0.0) * (shapes.regular / load + shapes.bursty)
    return shapes.total_scv / 2 * load * load * math.exp(-damping)


@helper
def mean_waiting(load: float, shapes: Shapes) -> float:
    """The mean number of customers waiting, for loads below 1."""
    return waiting_times_spare(load, shapes) / (1 - load)


@helper
def duration(seen: Record, wait_before: float) -> float:
    """The length in time of a cycle whose predecessor ended with this wait."""
    return max(seen.cycle_length / seen.arrival_rate + seen.last_wait - wait_before, 0.0)


@helper
def _rested(seen: Record) -> bool:
    return seen.utilisation < 1 - 1e-6


@helper
def _add(moments: np.ndarray, run: int, count: float, mean: float, scv: float) -> None:
    moments[run, 0] += count
    moments[run, 1] += count * mean
    moments[run, 2] += count * mean**2 * (1 + scv)


@entry_point
def add_moments(
    observed: np.ndarray,
    rates: np.ndarray,
    gaps: np.ndarray,
    services: np.ndarray,
    last_wait: np.ndarray,
    lowest_rate: np.ndarray,
    highest_rate: np.ndarray,
) -> None:
    """Add a cycle in which new customers arrived at ``rates`` to the rest, which are the arrays of ``Variability``."""
    for run in range(len(observed)):
        seen, rate = observed[run], rates[run]
        mean_service = seen.utilisation * duration(seen, last_wait[run]) * seen.mu / seen.cycle_length
        _add(services, run, seen.cycle_length, mean_service, seen.service_scv)

        lowest = min(lowest_rate[run], rate) if lowest_rate[run] > 0 else rate
        highest = max(highest_rate[run], rate)
        if highest < _MIXED_RATES * lowest:
            _add(gaps, run, seen.cycle_length, rate / seen.arrival_rate, seen.interarrival_scv)
        # If the server rested, nobody is left from before this cycle.
        lowest_rate[run], highest_rate[run] = (rate, rate) if _rested(seen) else (lowest, highest)
        last_wait[run] = seen.last_wait


class Slopes(NamedTuple):
    """The arrays of ``CongestionModel`` that hold the slope of the queue's length in the load."""

    settled: np.ndarray
    measured: np.ndarray
    modelled: np.ndarray
    brownian_variance: np.ndarray
    stretch: np.ndarray
    stretch_products: np.ndarray


@entry_point
def add_slopes(observed: np.ndarray, rates: np.ndarray, scvs: np.ndarray, cycle: int, slopes: Slopes) -> None:
    """d(mean waiting)/d(load) is mu E[wait + busy-period age], by the paper's gradient lemma."""
    for run in range(len(observed)):
        seen, shapes = observed[run], shapes_of(scvs, run)
        load = min(rates[run] / seen.mu, HIGHEST_LOAD)
        # A backlog left by overload says nothing at all. Later cycles weigh more, so early decisions are forgotten.
        if slopes.settled[run]:
            weight = cycle * seen.cycle_length * (1 - load) ** 2
            log_slope = 2 / load + 1 / (1 - load) + shapes.regular / load**2 + shapes.bursty
            modelled = weight * mean_waiting(load, shapes) * log_slope
            measured = weight * seen.mu * (seen.mean_wait + seen.mean_busy_age)
            relative_variance = _BROWNIAN_VARIANCE * shapes.total_scv / ((1 - load) ** 2 * seen.cycle_length)
            slopes.measured[run] += measured
            slopes.modelled[run] += modelled
            slopes.brownian_variance[run] += modelled**2 * relative_variance
            _extend_stretch(slopes, run, measured, modelled)
        if _rested(seen):
            slopes.stretch[run, 0] = slopes.stretch[run, 1] = 0.0
        slopes.settled[run] = (slopes.settled[run] or _rested(seen)) and rates[run] < seen.mu


@helper
def _extend_stretch(slopes: Slopes, run: int, measured: float, modelled: float) -> None:
    """The cycles between two rests of the server share one backlog, so together they are one sample."""
    measured_before, modelled_before = slopes.stretch[run, 0], slopes.stretch[run, 1]
    measured, modelled = measured + measured_before, modelled + modelled_before
    slopes.stretch[run, 0], slopes.stretch[run, 1] = measured, modelled
    slopes.stretch_products[run, 0] += measured**2 - measured_before**2
    slopes.stretch_products[run, 1] += measured * modelled - measured_before * modelled_before
    slopes.stretch_products[run, 2] += modelled**2 - modelled_before**2


@entry_point
def corrections(slopes: Slopes, out: np.ndarray) -> None:
    """The ratio of the measured slope to the modelled one, shrunk towards 1 by its noise."""
    for run in range(len(out)):
        products, modelled = slopes.stretch_products[run], max(slopes.modelled[run], 1e-200)
        excess = slopes.measured[run] - slopes.modelled[run]
        ratio = 1 + excess / modelled
        # One long service can outweigh all other cycles. It then raises this variance as much as the excess.
        sample_variance = products[0] - 2 * ratio * products[1] + ratio**2 * products[2]
        noise = _STANDARD_ERRORS**2 * max(slopes.brownian_variance[run], sample_variance)
        trusted = max(1 - noise / max(excess**2, 1e-200), 0.0)
        out[run] = min(max(1 + trusted * excess / modelled, _LEAST_CORRECTION), _MOST_CORRECTION)
