"""The queue's length as a function of its load, and what each cycle says about it."""

import math
from typing import NamedTuple

import numpy as np

from goliq_agents.single.kernel.layout import (
    ARRIVAL_SCV,
    FULL_ARRIVAL_SCV,
    GAPS_SEEN,
    HIGHEST_LOAD,
    SERVICE_SCV,
    Moments,
    Record,
    Slopes,
)
from goliq_gym.kernel.jit import entry_point, helper

# Gaps from arrival rates further apart than this would pass for variability.
_MIXED_RATES = 1.5
# A cycle's squared gaps count for the queue up to this many times their usual sum, plus one gap of this many times
# the usual gap that a random instant falls in.
_USUAL_SUMS, _USUAL_GAPS = 3.0, 8.0
_STANDARD_ERRORS = 3.0
# In heavy traffic the mean busy-period age of n customers has relative variance 10 (ca² + cs²) / ((1 - load)² n).
_BROWNIAN_VARIANCE = 10.0
_LEAST_CORRECTION, _MOST_CORRECTION = 0.01, 100.0


class Shapes(NamedTuple):
    """The terms of Krämer and Langenbach-Belz's formula, which is exact for Poisson arrivals."""

    total_scv: float
    regular: float
    bursty: float


@helper
def shapes_of(scvs: np.ndarray, run: int) -> Shapes:
    """The formula's terms for one run's row of SCVs."""
    arrival, service = scvs[run, ARRIVAL_SCV], scvs[run, SERVICE_SCV]
    total = arrival + service + 1e-12
    regular = 2 / 3 * max(1 - arrival, 0.0) ** 2 / total
    return Shapes(total, regular, max(arrival - 1, 0.0) / (total + 3 * service))


@helper
def _decay(x: float) -> float:
    """exp(-x) for x ≥ 0, to twelve decimals. Unlike a call to the library, this can become SIMD code."""
    y = -min(x, 32.0) / 256
    power = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120)))))
    for _ in range(8):
        power *= power
    return power


@helper
def waiting_times_spare(load: float, shapes: Shapes) -> float:
    """``mean_waiting`` times ``1 - load``, which also exists in overload."""
    damping = max(1 - load, 0.0) * (shapes.regular / load + shapes.bursty)
    return shapes.total_scv / 2 * load * load * _decay(damping)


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


@helper
def _scv(count: float, total: float, squares: float) -> float:
    return max(count * squares / total**2 - 1, 0.0)


@helper
def _arrival_scv(moments: Moments, run: int) -> float:
    gaps, left_out = moments.gaps[run], moments.long_gaps[run]
    # The longest gap's length goes with its square, or the rest would look more regular than they are.
    return _scv(gaps[0], gaps[1] - math.sqrt(left_out), gaps[2] - left_out)


@entry_point
def add_moments(observed: np.ndarray, rates: np.ndarray, moments: Moments) -> None:
    """Add a cycle in which new customers arrived at ``rates``."""
    for run in range(len(observed)):
        seen, rate, customers = observed[run], rates[run], observed[run].cycle_length
        mean_service = seen.utilisation * duration(seen, moments.last_wait[run]) * seen.mu / customers
        _add(moments.services, run, customers, mean_service, seen.service_scv)

        lowest = min(moments.lowest_rate[run], rate) if moments.lowest_rate[run] > 0 else rate
        highest = max(moments.highest_rate[run], rate)
        if highest < _MIXED_RATES * lowest:
            mean_gap, usual = rate / seen.arrival_rate, 1 + _arrival_scv(moments, run)
            # However long a gap is, it can only empty the queue.
            limit = _USUAL_SUMS * customers * usual + (_USUAL_GAPS * usual) ** 2
            moments.long_gaps[run] += max(customers * mean_gap**2 * (1 + seen.interarrival_scv) - limit, 0.0)
            _add(moments.gaps, run, customers, mean_gap, seen.interarrival_scv)
        # If the server rested, nobody is left from before this cycle.
        moments.lowest_rate[run], moments.highest_rate[run] = (rate, rate) if _rested(seen) else (lowest, highest)
        moments.last_wait[run] = seen.last_wait


@entry_point
def write_scvs(moments: Moments, out: np.ndarray) -> None:
    """Fill a row of ``out`` for each run, with the columns that ``layout`` names."""
    gaps, services = moments.gaps, moments.services
    for run in range(len(out)):
        out[run, ARRIVAL_SCV] = _arrival_scv(moments, run)
        out[run, SERVICE_SCV] = _scv(services[run, 0], services[run, 1], services[run, 2])
        out[run, FULL_ARRIVAL_SCV] = _scv(gaps[run, 0], gaps[run, 1], gaps[run, 2])
        out[run, GAPS_SEEN] = gaps[run, 0]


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


@helper
def _comes_too_fast(gaps: np.ndarray, run: int) -> bool:
    """Whether the mean gap is shorter than the nominal one, by four standard errors."""
    count, total, squares = gaps[run, 0], gaps[run, 1], gaps[run, 2]
    return count > total and (count - total) ** 2 > 4.0**2 * count * _scv(count, total, squares)


@entry_point
def corrections(slopes: Slopes, gaps: np.ndarray, out: np.ndarray) -> None:
    """The ratio of the measured slope to the modelled one, shrunk towards 1 by its noise."""
    for run in range(len(out)):
        products, modelled = slopes.stretch_products[run], max(slopes.modelled[run], 1e-200)
        excess = slopes.measured[run] - slopes.modelled[run]
        ratio = 1 + excess / modelled
        # One long service can outweigh all other cycles. It then raises this variance as much as the excess.
        sample_variance = products[0] - 2 * ratio * products[1] + ratio**2 * products[2]
        if _comes_too_fast(gaps, run):  # Then one long backlog is no accident, and only the correction can end it.
            sample_variance = 0.0
        noise = _STANDARD_ERRORS**2 * max(slopes.brownian_variance[run], sample_variance)
        trusted = max(1 - noise / max(excess**2, 1e-200), 0.0)
        out[run] = min(max(1 + trusted * excess / modelled, _LEAST_CORRECTION), _MOST_CORRECTION)
