"""Today's demand as a multiple of the usual, inferred as the day goes on."""

import itertools
from typing import NamedTuple

import numpy as np

from goliq_agents.pool.profile import Estimate, count_log_likelihood, mix
from goliq_agents.storage import Stateful

_TINY = 1e-6
_LEAST_WEIGHT = 2e-5  # Each model keeps it, so that it can come back when the days change.
_TREND_KEPT, _BURSTS_KEPT = 0.9, 0.998  # From one period to the next.
_LARGEST_SURPRISE, _LARGEST_BURSTS = 3.0, 0.25  # In standard deviations; and as a relative variance.
_FIRST_LULL_RATE, _LEFT_IN_LULL = 0.03, 0.25
_AFTER_LULL = 0.25  # The variance that it adds to the level, since it may have been the start of a fall.


class _Models(NamedTuple):
    """Rival accounts of how the level moves. Each is weighted by how well it has predicted the arrivals."""

    between_days: np.ndarray  # The relative variance of a day's level.
    within_day: np.ndarray  # The relative variance that each period adds.
    trend: np.ndarray  # The share of a surprise that is taken for a lasting trend.
    persistence: np.ndarray  # The share of the level's logarithm that is left a period later.


def _every(between_days: list[float], within_day: list[float], trend: list[float]) -> _Models:
    return _Models(*np.array(list(itertools.product(between_days, within_day, trend, [1.0]))).T)


# Until there is a profile, the level is the rate itself: unknown at first, and following the clock.
_WITHOUT_PROFILE = _every([1 / _TINY], [0.0, *0.5 / 4.0 ** np.arange(7)], [0.0, 0.4, 0.8])
_WITH_PROFILE = _every([_TINY, *0.4 / 4.0 ** np.arange(5)], [0.0, 0.03, 0.004, 0.0004], [0.0])
# Real days have rushes that pass within hours, so the fastest models return to the usual.
_WITH_PROFILE.persistence[_WITH_PROFILE.within_day > 0.01] = 0.8


class Level(Stateful):
    """A gamma filter for each run and each model. Each also measures the bursts: surprises that last one period."""

    def __init__(self, runs: int) -> None:
        shape = runs, len(_WITH_PROFILE.trend)
        self.has_profile = np.zeros(runs, bool)
        self.mean = np.ones(shape)
        self.variance = np.ones(shape) * _WITHOUT_PROFILE.between_days
        self.growth = np.zeros(shape)
        self.weights = np.full(shape, 1.0 / shape[1])
        # The weighted sum of the squared relative surprises that a model does not explain, and that of their weights.
        self.excess = np.zeros(shape)
        self.excess_weight = np.zeros(shape)
        self.bursts = np.zeros(shape)  # Their relative variance, as far as it stands out by a standard error.
        self.lull_rate = np.full(runs, _FIRST_LULL_RATE)

    def _models(self) -> _Models:
        if self.has_profile.all():
            return _WITH_PROFILE
        pairs = zip(_WITH_PROFILE, _WITHOUT_PROFILE, strict=True)
        return _Models(*(np.where(self.has_profile[:, None], *pair) for pair in pairs))

    def _mean_of(self, values: np.ndarray) -> np.ndarray:
        return (self.weights * values).sum(1)

    def estimate(self) -> Estimate:
        """The level in the coming period."""
        return mix(self.weights, Estimate(self.mean, self.variance))

    def burst_variance(self) -> np.ndarray:
        """The relative variance that a period's rate has beyond its level's."""
        return self._mean_of(self.bursts)

    def variance_between_days(self) -> np.ndarray:
        """Each run's estimate of the square of ``day_cv``."""
        return np.where(self.has_profile, self._mean_of(_WITH_PROFILE.between_days), _TINY)

    def later(self, level: Estimate, periods: int) -> Estimate:
        """The coming period's level so many periods later on the same day. A trend is too unsure to count."""
        models = self._models()
        left, wandering = self._mean_of(models.persistence**periods), self._mean_of(models.within_day)
        return Estimate(level.mean**left, level.variance * left**2 + wandering * periods * left)

    def begin_day(self, runs: np.ndarray, days_averaged: float) -> None:
        """Let these runs expect the usual demand, which is itself a mean over some days."""
        self.has_profile[runs] = True
        self.mean[runs] = 1.0
        self.variance[runs] = _WITH_PROFILE.between_days * (1.0 + 1.0 / days_averaged)
        self.growth[runs] = 0.0

    def forget(self, runs: np.ndarray) -> None:
        """Make all models equal again, because these runs' profile is new."""
        self.weights[runs] = 1.0 / self.weights.shape[1]
        self.excess[runs] = self.excess_weight[runs] = self.bursts[runs] = 0.0

    def update(self, runs: np.ndarray, arrivals: np.ndarray, usual: Estimate, periods_seen: int) -> None:
        """Take in the arrivals of the runs that are marked, of which a level of 1 would have brought ``usual``."""
        models, count, exposure = self._models(), arrivals[:, None], usual.mean[:, None]
        expected, noise = np.maximum(self.mean * exposure, 1e-100), usual.variance[:, None] + self.bursts
        doubt = self.variance + noise
        likelihood, lull, jump = self._explain(count, expected, doubt, periods_seen)
        kept = np.where(exposure > 0, 1.0 - jump, 1.0)
        weight = (1.0 - lull) / (1.0 + expected * noise)
        shape = kept / self.variance + 0.5 * (1.0 - kept) + weight * count
        mean = shape / (kept / (self.variance * self.mean) + weight * exposure)
        growth = kept * np.clip(_TREND_KEPT * self.growth + models.trend * np.log(mean / self.mean), -0.5, 0.5)
        weights = self.weights * likelihood
        weights = weights / weights.sum(1, keepdims=True) + _LEAST_WEIGHT

        precision = (kept - lull) * self.has_profile[:, None] / (1.0 + expected * doubt) ** 2
        squared = np.minimum((count - expected) ** 2 - count, _LARGEST_SURPRISE**2 * expected * (1 + expected * doubt))
        excess = _BURSTS_KEPT * self.excess + precision * (squared - expected**2 * (doubt - self.bursts))
        excess_weight = _BURSTS_KEPT * self.excess_weight + precision * expected**2
        bursts = (excess - np.sqrt(2.0 * excess_weight)) / (excess_weight + _TINY)

        self.lull_rate += runs * self.has_profile * (self._mean_of(lull) - self.lull_rate) / (100.0 + periods_seen)
        for state, updated in (
            (self.mean, np.maximum(mean**models.persistence * np.exp(growth), _TINY**2)),
            (self.variance, models.persistence**2 / shape + models.within_day + _AFTER_LULL * lull),
            (self.growth, growth),
            (self.weights, weights / weights.sum(1, keepdims=True)),
            (self.excess, excess),
            (self.excess_weight, excess_weight),
            (self.bursts, np.minimum(np.maximum(bursts, 0.0), _LARGEST_BURSTS)),
        ):
            np.copyto(state, updated, where=runs[:, None])

    def _explain(
        self, count: np.ndarray, expected: np.ndarray, doubt: np.ndarray, periods_seen: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A count's probability under each model, and the chances that it was a lull, and a jump.

        A lull, such as an outage or a late opening, loses most of one period's arrivals and says nothing of the level.
        About once in all the periods seen, the level jumps to anything, and the filter starts afresh.
        """
        from scipy.special import gammaln

        foreseen = np.exp(count_log_likelihood(count, expected, doubt) - gammaln(count + 1.0))
        left = _LEFT_IN_LULL * expected
        # Where few are expected, chance alone empties a period.
        stands_out = self.has_profile[:, None] & (count < expected - _LARGEST_SURPRISE * np.sqrt(expected))
        lull = self.lull_rate[:, None] * stands_out * (left / (1.0 + left)) ** count / (1.0 + left)
        jump = 1.0 / ((count + 1.0) * np.maximum(np.log(count + 1.0) ** 2, 8.0) * 3.0 * (periods_seen + 1.0))
        total = foreseen + lull + jump
        return total, lull / total, jump / total
