"""The arrival rate in each period of the profile, from its own counts and from those of periods like it.

Arrays have a row for each run. An exposure counts open periods, each weighted by the demand that its price kept.
"""

from typing import NamedTuple

import numpy as np

# The squared relative errors that a guess may have. The data decide among them.
_MISFITS = np.array([0.0, 0.003, 0.03, 0.3, 3.0])
_EM_ROUNDS = 12
_CELLS_AT_ONCE = 20_000


class Estimate(NamedTuple):
    """A positive quantity, and its variance over its square."""

    mean: np.ndarray
    variance: np.ndarray


def count_log_likelihood(count: np.ndarray, expected: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Of a Poisson count whose mean has a gamma distribution, less the term in the count alone."""
    from scipy.special import gammaln, xlogy

    shape, odds = 1.0 / variance, expected * variance
    return gammaln(count + shape) - gammaln(shape) + xlogy(count, odds) - (count + shape) * np.log1p(odds)


def estimate_profile(counts: np.ndarray, exposures: np.ndarray, days: int) -> tuple[Estimate, Estimate]:
    """The rate in each period of a profile that is made of this many equally long days.

    In the first estimate all days have one shape, and in the second each has its own.
    """
    batch, both = max(_CELLS_AT_ONCE // counts.shape[1], 1), np.empty((2, 2, *counts.shape))
    for first in range(0, len(counts), batch):
        runs = slice(first, first + batch)
        seen = counts[runs], exposures[runs]
        both[:, :, runs] = _one_day(*seen) if days == 1 else _several_days(*seen, days)
    return Estimate(*both[0]), Estimate(*both[1])


def _one_day(counts: np.ndarray, exposures: np.ndarray) -> Estimate:
    overall = _overall(counts, exposures)
    if counts.shape[1] == 1:
        return overall
    return _shrink(counts, exposures, [overall, *_neighbours(counts, exposures, overall.mean)])


def _several_days(counts: np.ndarray, exposures: np.ndarray, days: int) -> tuple[Estimate, Estimate]:
    """Each day has a size of its own, and may share its shape with the others."""
    runs = len(counts)
    day_counts, day_exposures = counts.reshape(runs, days, -1), exposures.reshape(runs, days, -1)
    usual = _one_day(day_counts.sum(1), day_exposures.sum(1))
    totals, expected = day_counts.sum(2), (day_exposures * usual.mean[:, None]).sum(2)
    sizes = np.where(expected > 0, _shrink(totals, expected, [_overall(totals, expected)]).mean, 1.0)
    usual = Estimate(*(np.tile(part, days) for part in usual))
    sized = day_exposures * sizes[..., None]
    other_counts, other_sized = ((part.sum(1, keepdims=True) - part).reshape(runs, -1) for part in (day_counts, sized))
    sized = sized.reshape(runs, -1)
    overall = _overall(counts, sized)
    guesses = [
        overall,
        _pooled(other_counts, other_sized, overall.mean),
        _pooled(other_counts + around(other_counts, 1), other_sized + around(other_sized, 1), overall.mean),
        *_neighbours(counts, sized, overall.mean)[:3],
    ]
    own = _shrink(counts, sized, guesses)
    mean, variance = (np.where(exposures > 0, *pair) for pair in zip(own, usual, strict=True))
    sizes = np.repeat(sizes, day_counts.shape[2], axis=1)
    return Estimate(usual.mean * sizes, usual.variance), Estimate(mean * sizes, variance)


def _overall(counts: np.ndarray, exposures: np.ndarray) -> Estimate:
    total = counts.sum(1, keepdims=True) + 0.5
    exposure = exposures.sum(1, keepdims=True)
    return Estimate(total / np.where(exposure > 0, exposure, 1.0), 1.0 / total)


def _pooled(counts: np.ndarray, exposures: np.ndarray, overall: np.ndarray) -> Estimate:
    """Half a customer at the overall rate keeps it defined where nothing was seen."""
    return Estimate((counts + 0.5) / (np.maximum(exposures, 0.0) + 0.5 / overall), 1.0 / (counts + 0.5))


def around(values: np.ndarray, radius: int) -> np.ndarray:
    """The sum over this many periods on either side, around the clock, without the period itself."""
    sums = np.cumsum(values.take(np.arange(-radius - 1, values.shape[1] + radius), axis=1, mode="wrap"), axis=1)
    return sums[:, 2 * radius + 1 :] - sums[:, : -2 * radius - 1] - values


def _neighbours(counts: np.ndarray, exposures: np.ndarray, overall: np.ndarray) -> list[Estimate]:
    """Guesses from ever wider windows. A window flattens a peak, and the next wider one shows by how much."""
    radii = [2**power for power in range((counts.shape[1] - 1).bit_length() - 1)]
    windows = [_pooled(around(counts, radius), around(exposures, radius), overall) for radius in radii]
    guesses = windows[:1]
    for radius, near, wide in zip(radii, windows, windows[1:], strict=False):
        flattening = (radius + 1) / (3 * radius)
        guesses.append(Estimate(near.mean * (near.mean / wide.mean) ** flattening, near.variance))
    return guesses


def _shrink(counts: np.ndarray, exposures: np.ndarray, guesses: list[Estimate]) -> Estimate:
    """Empirical Bayes: each rate is near one of the guesses, and the periods together show how often and how near."""
    means = np.stack([np.broadcast_to(guess.mean, counts.shape) for guess in guesses for _ in _MISFITS], axis=-1)
    variances = np.stack(
        [np.broadcast_to(guess.variance + misfit, counts.shape) for guess in guesses for misfit in _MISFITS], axis=-1
    )
    counts, exposures = counts[..., None], exposures[..., None]
    likelihood = count_log_likelihood(counts, means * exposures, variances)
    likelihood = np.exp(likelihood - likelihood.max(-1, keepdims=True))
    prior = np.ones((len(counts), 1, means.shape[-1]))
    for _ in range(_EM_ROUNDS):
        weights = likelihood * prior
        weights /= weights.sum(-1, keepdims=True)
        prior = np.sum(weights, axis=1, keepdims=True, where=exposures > 0) + 1e-3
    shapes = 1.0 / variances + counts
    return mix(weights, Estimate(shapes / (1.0 / (variances * means) + exposures), 1.0 / shapes))


def mix(weights: np.ndarray, parts: Estimate) -> Estimate:
    """The mixture of the estimates along the last axis."""
    mean = (weights * parts.mean).sum(-1)
    ratios = parts.mean / mean[..., None]
    return Estimate(mean, (weights * (ratios**2 * parts.variance + (ratios - 1.0) ** 2)).sum(-1))
