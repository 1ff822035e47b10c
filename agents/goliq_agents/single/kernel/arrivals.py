"""Turning a cycle's arrivals into evidence about demand, and noticing when the market has changed."""

import math
from typing import NamedTuple

import numpy as np

from goliq_agents.single.kernel.interpolation import cell, clip, log_rate_at, position_of
from goliq_agents.single.kernel.layout import ERRORS, FULL_ARRIVAL_SCV, GAPS_SEEN, SHIFTS, Demand, Record
from goliq_agents.single.kernel.regression import WIDEST_SPREAD, Fit, regress, variance_along
from goliq_gym.kernel.jit import entry_point, helper

# Even regular arrivals are counted with some error, because cycles do not end at arrivals.
_LEAST_DISPERSION = 0.02
# A few dozen bursty gaps often look tame. So one more gap, of 15 times the mean, is allowed for.
_UNSEEN_SQUARE = 15.0**2
# In standard deviations. Beyond this, a cycle speaks of a change of the market and not of its noise.
_LARGEST_SURPRISE = 4.0
_WIDEST_LEEWAY = 0.4
_BURSTY = 2.0
# A cycle's SCV is this share of its customers when one gap takes half of its time.
_ONE_GAP = 0.25
# Stands for no arrivals in a logarithm.
_FEWEST_ARRIVALS = 0.5
# A change is suspected when it makes the latest arrivals a thousand times as likely, and believed at a million.
_SUSPECTED, _BELIEVED = math.log(1e3), math.log(1e6)
# After a change, what was known of the shape counts for at most this many times the prior.
_KEPT_SHAPE = 3.0


class _Count(NamedTuple):
    """The gaps that began in a cycle, the time that they took, and the variance that its two ends add."""

    arrivals: float
    time: float
    end_variance: float


@helper
def dispersion_of(belief: Record, scvs: np.ndarray, run: int) -> float:
    """The variance of a count of arrivals over its mean, on the cautious side."""
    from_gaps = scvs[run, FULL_ARRIVAL_SCV] + _UNSEEN_SQUARE / scvs[run, GAPS_SEEN] + _LEAST_DISPERSION
    # Real days differ by more than their gaps explain. That counts as far as it stands out by two standard errors.
    cycles = max(belief.cycles, 1.0)
    return max(from_gaps, belief.squared_surprises / cycles - 2 * math.sqrt(2 / cycles) * from_gaps)


@entry_point
def observe(
    beliefs: np.ndarray, demand: Demand, observed: np.ndarray, scvs: np.ndarray, fit: Fit, rates: np.ndarray
) -> None:
    """Add one cycle to each run's evidence, and write the arrival rate that it is now thought to have had."""
    for run in range(len(beliefs)):
        belief, seen, arrival_scv = beliefs[run], observed[run], scvs[run, FULL_ARRIVAL_SCV]
        dispersion, position = dispersion_of(belief, scvs, run), position_of(demand, seen.price)
        believed = log_rate_at(demand, belief.weights, position)
        speed_up = math.exp(believed - log_rate_at(demand, belief.weights, belief.last_position))
        count = _count(belief, seen, arrival_scv, speed_up if belief.under_way else 1.0)
        usable = seen.cycle_length / (seen.cycle_length + count.end_variance / dispersion)
        noise, some = dispersion / usable, max(count.arrivals, _FEWEST_ARRIVALS)

        # Surprise is judged by the widest hypothesis, so that a wrong curve does not pass for noise or for a change.
        regress(belief, dispersion, WIDEST_SPREAD, fit)
        _errors_at(demand, position, fit.direction)
        predicted, doubt = log_rate_at(demand, fit.weights, position), some * variance_along(fit)
        expected = math.exp(predicted) * count.time
        # A rare long gap looks like a fall in demand, but it also shows in the cycle's own SCV.
        noise_down = max(noise, seen.interarrival_scv * max(expected / some, 1.0))
        if seen.interarrival_scv > max(seen.cycle_length * _ONE_GAP, _BURSTY):
            noise = noise_down
        squared_surprise = 2 * (count.arrivals - expected) ** 2 / (some + expected) / (noise + doubt)
        belief.squared_surprises += dispersion * min(squared_surprise, _LARGEST_SURPRISE**2)
        belief.cycles += 1

        # The cycle's own rate is used only as far as it contradicts the belief, or its noise would go unmeasured.
        estimate = predicted + math.log(some / expected) * doubt / (doubt + noise)
        leeway = min(2 * math.sqrt(arrival_scv / some), _WIDEST_LEEWAY)
        estimate = clip(believed, estimate - leeway, estimate + leeway)
        fitted = math.exp(estimate) * count.time
        # With this weight the measurement is the logarithm of the count, yet its errors add up without bias.
        weight = _logarithmic_mean(some, fitted)
        measured = estimate + (count.arrivals - fitted) / weight
        credited = _credited_position(belief, position, arrival_scv, demand.top)
        _errors_at(demand, credited, fit.direction)
        _add(belief, fit.direction, measured - believed, weight * usable, seen.cycle_length)

        changed = _watch(belief, count.arrivals, expected, noise + doubt, noise_down + doubt, dispersion)
        rates[run] = some / count.time if changed else math.exp(estimate)
        _turn_probe(belief, position, demand.top)
        belief.last_position, belief.under_way = position, 1.0


@helper
def _credited_position(belief: Record, position: float, arrival_scv: float, top: float) -> float:
    """Where the cycle counts as evidence: for bursty arrivals, where it would have been but for the backlog.

    The backlog tells whether a burst is on. So the prices that answer it would give a false slope.
    """
    answered = abs(position - belief.static_position - belief.answer) < abs(position - belief.static_position)
    if arrival_scv > _BURSTY and belief.under_way and answered:
        return clip(position - belief.answer, 0.0, top)
    return position


@helper
def _errors_at(demand: Demand, position: float, out: np.ndarray) -> None:
    row, share = cell(position, demand.top, len(demand.prices))
    for i in range(ERRORS):
        out[i] = demand.errors[row, i] + share * (demand.errors[row + 1, i] - demand.errors[row, i])


@helper
def _count(belief: Record, seen: Record, arrival_scv: float, speed_up: float) -> _Count:
    """Count up to the cycle's end if anyone waits, else up to the last arrival: the doors may have closed then."""
    backlog = max(seen.queue_length - 1, 0.0)
    last_wait = seen.last_wait if backlog > 0 else 0.0
    time = seen.cycle_length / seen.arrival_rate + last_wait - belief.last_wait
    # The gap in progress at each end belongs to the earlier cycle, and runs at that cycle's rate.
    part_left = (1 + min(arrival_scv, 1.0)) / 2
    inherited = speed_up * (part_left if belief.backlog > 0 else 1.0)
    arrivals = seen.cycle_length + backlog - belief.backlog + inherited - (part_left if backlog > 0 else 1.0)
    belief.backlog, belief.last_wait = backlog, last_wait
    end_variance = (speed_up - 1) ** 2 * max(arrival_scv, 1.0) + (1 - part_left) / 2
    return _Count(max(arrivals, -1.0), max(time, 1e-3 / seen.mu), end_variance)


@helper
def _logarithmic_mean(first: float, second: float) -> float:
    return (first - second) / math.log(first / second) if abs(first - second) > 1e-6 * first else first


@helper
def _add(belief: Record, errors: np.ndarray, residual: float, weight: float, customers: float) -> None:
    """Add a measurement of log demand that exceeds the belief by ``residual``."""
    log_ratio = residual
    for i in range(ERRORS):
        log_ratio += belief.weights[i] * errors[i]
    for i in range(ERRORS):
        belief.evidence[i] += weight * errors[i] * log_ratio
        belief.recent_evidence[i] += weight * errors[i] * log_ratio
        for j in range(ERRORS):
            belief.information[i, j] += weight * errors[i] * errors[j]
            belief.recent_information[i, j] += weight * errors[i] * errors[j]
    belief.customers += customers
    belief.recent_customers += customers


@helper
def _turn_probe(belief: Record, position: float, top: float) -> None:
    """Probes take turns. Several cycles at one price count as one turn, and a bound has only one side."""
    if position < 1e-6:
        belief.side = 1.0
    elif position > top - 1e-6:
        belief.side = -1.0
    elif abs(position - belief.last_position) > 1e-6:
        belief.side = -belief.side


@helper
def _watch(
    belief: Record, arrivals: float, expected: float, noise_up: float, noise_down: float, dispersion: float
) -> bool:
    """Add a count with ``noise`` times Poisson's variance to Page's cumulative sums. Returns whether demand changed."""
    loudest = 0.0
    for i, shift in enumerate(SHIFTS):
        noise = noise_up if shift > 0 else noise_down
        belief.alarm[i] = max(belief.alarm[i] + (arrivals * shift - expected * math.expm1(shift)) / noise, 0.0)
        loudest = max(loudest, belief.alarm[i])
    changed = loudest > _BELIEVED
    if changed:
        _forget(belief, dispersion)
    if changed or loudest < _SUSPECTED:
        belief.recent_customers = 0.0
        for i in range(ERRORS):
            belief.recent_evidence[i] = 0.0
            for j in range(ERRORS):
                belief.recent_information[i, j] = 0.0
    return changed


@helper
def _forget(belief: Record, dispersion: float) -> None:
    """Keep the recent evidence. Of the older, drop all that it says of the level and most of the rest."""
    information, evidence = belief.information, belief.evidence
    for i in range(ERRORS):
        evidence[i] -= belief.recent_evidence[i]
        for j in range(ERRORS):
            information[i, j] -= belief.recent_information[i, j]
    on_level, on_shape = max(information[0, 0], 1e-9), 1e-9
    for i in range(1, ERRORS):
        on_shape += max(information[i, i] - information[i, 0] ** 2 / on_level, 0.0)
    kept = min(_KEPT_SHAPE * dispersion / on_shape, 1.0)
    # Backwards, so that the level's own row and column are the last to change.
    for i in range(ERRORS - 1, -1, -1):
        through_level = information[i, 0] / on_level
        evidence[i] = kept * (evidence[i] - through_level * evidence[0]) + belief.recent_evidence[i]
        for j in range(ERRORS):
            older = information[i, j] - through_level * information[0, j]
            information[i, j] = kept * older + belief.recent_information[i, j]
    belief.customers = belief.recent_customers
    for i in range(len(SHIFTS)):
        belief.alarm[i] = 0.0
