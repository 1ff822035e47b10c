"""Today's demand as a multiple of the usual, inferred as the day goes on."""

import itertools
from typing import NamedTuple

import numpy as np

from goliq_agents.pool.profile import Estimate, count_log_likelihood, mix
from goliq_agents.storage import Stateful

_TINY = 1e-6


class _Models(NamedTuple):
    """Rival accounts of how the level moves. Each is weighted by how well it has predicted the arrivals."""

    between_days: np.ndarray  # The relative variance of a day's level.
    within_day: np.ndarray  # The relative variance that each period adds.
    trend: np.ndarray  # The share of a surprise that is taken for a lasting trend.


def _every(between_days: list[float], within_day: list[float], trend: list[float]) -> _Models:
    return _Models(*np.array(list(itertools.product(between_days, within_day, trend))).T)


# Until there is a profile, the level is the rate itself: unknown at first, and following the clock.
_WITHOUT_PROFILE = _every([1 / _TINY], [0.0, *0.5 / 4.0 ** np.arange(7)], [0.0, 0.4, 0.8])
_WITH_PROFILE = _every([_TINY, *0.4 / 4.0 ** np.arange(5)], [0.0, *0.04 / 10.0 ** np.arange(3)], [0.0])


class Level(Stateful):
    """A gamma filter for each run and each model."""

    def __init__(self, runs: int) -> None:
        shape = runs, len(_WITH_PROFILE.trend)
        self.has_profile = False
        self.mean = np.ones(shape)
        self.variance = np.ones(shape) * _WITHOUT_PROFILE.between_days
        self.growth = np.zeros(shape)
        self.score = np.zeros(shape)

    def _weights(self) -> np.ndarray:
        weights = np.exp(self.score)
        return weights / weights.sum(1, keepdims=True)

    def estimate(self) -> Estimate:
        """The level in the coming period."""
        return mix(self._weights(), Estimate(self.mean, self.variance))

    def variance_between_days(self) -> np.ndarray:
        """Each run's estimate of the square of ``day_cv``."""
        return (
            (self._weights() * _WITH_PROFILE.between_days).sum(1)
            if self.has_profile
            else np.full(len(self.mean), _TINY)
        )

    def begin_day(self, days_averaged: float, forget: bool) -> None:
        """Expect the usual demand, which is itself a mean over some days. ``forget`` makes all models equal again."""
        self.has_profile = True
        self.mean[:] = 1.0
        self.variance[:] = _WITH_PROFILE.between_days * (1.0 + 1.0 / days_averaged)
        self.growth[:] = 0.0
        if forget:
            self.score[:] = 0.0

    def update(self, arrivals: np.ndarray, usual: Estimate, periods_seen: int) -> None:
        """Take in an open period's arrivals, of which a level of 1 would have brought ``usual``."""
        from scipy.special import gammaln

        models = _WITH_PROFILE if self.has_profile else _WITHOUT_PROFILE
        count, exposure, noise = arrivals[:, None], usual.mean[:, None], usual.variance[:, None]
        expected = np.maximum(self.mean * exposure, 1e-300)
        foreseen = count_log_likelihood(count, expected, self.variance + noise) - gammaln(count + 1.0)
        # About once in all the periods seen, the level may jump to anything. A filter that thinks so starts afresh.
        jumped = -np.log((count + 1.0) * np.log(count + np.e) ** 2 * 3.0 * (periods_seen + 1.0))
        either = np.logaddexp(foreseen, jumped)
        kept = np.where(exposure > 0, np.exp(foreseen - either), 1.0)
        weight = 1.0 / (1.0 + expected * noise)
        shape = kept / self.variance + 0.5 * (1.0 - kept) + weight * count
        mean = shape / (kept / (self.variance * self.mean) + weight * exposure)
        self.growth = kept * np.clip(0.9 * self.growth + models.trend * np.log(mean / self.mean), -0.5, 0.5)
        self.mean = np.maximum(mean * np.exp(self.growth), _TINY**2)
        self.variance = 1.0 / shape + models.within_day
        self.score += either
        self.score -= self.score.max(1, keepdims=True)
