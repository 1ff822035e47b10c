"""Noticing a lasting change of the service, the patience or the profile, and forgetting what came before."""

import math

import numpy as np

from goliq_agents.pool.profile import around
from goliq_agents.storage import Stateful

_TINY = 1e-100
_MEMORIES = np.array([150.0, 1000.0, 5000.0, 30_000.0, np.inf])  # In events.
_MANY_PRESENT = 30.0
_DISPERSION = 4.0  # Counts of real services and departures vary more than Poisson's.
_FIRST_SCORE, _LEAST_SCORE = -3.0, -7.0  # In log odds, against the best memory.

_PROFILE_ODDS = math.log(1e4)  # A new profile is believed once it makes what was seen this many times as likely.
_NOISE_MEMORY = 30.0  # Days.
_LEAST_GAIN = 0.5  # In log odds a day. A change that brings less is not worth the days forgotten.
_RECENT_KEPT = 0.7
_FEW = 30.0  # Arrivals.


class ChangingRate(Stateful):
    """Events, and the time in which they could happen, under memories of several lengths.

    Each memory is weighted by how well it has predicted. So a short one takes over after a change, and the longest
    comes back if the change passes. ``events`` and ``time`` are the blend.
    """

    def __init__(self, runs: int) -> None:
        self.events = np.zeros(runs)
        self.time = np.zeros(runs)
        self.remembered_events = np.zeros((runs, len(_MEMORIES)))
        self.remembered_time = np.zeros((runs, len(_MEMORIES)))
        self.score = np.tile(np.where(np.inf > _MEMORIES, _FIRST_SCORE, 0.0), (runs, 1))

    def add(self, events: np.ndarray, time: np.ndarray) -> None:
        """Take in a period's events, and the mean number to whom they could happen."""
        count, present = events[:, None], time[:, None]
        rates = (self.remembered_events + 1.0) / (self.remembered_time + _TINY)
        score = self.score + (count * np.log(rates) - rates * present) / _DISPERSION * (self.events > _FEW)[:, None]
        self.score = np.maximum(score - score.max(1, keepdims=True), _LEAST_SCORE)
        # Unless times are exponential, events run ahead or behind by up to the number present, as the load moves.
        passed = np.maximum(count, present * (self.events / (self.time + _TINY))[:, None])
        kept = np.exp(-passed / (_MEMORIES * (1.0 + present / _MANY_PRESENT)))
        self.remembered_events = kept * self.remembered_events + count
        self.remembered_time = kept * self.remembered_time + present
        self._restart_outdated()
        weights = np.exp(self.score) / (self.remembered_time + _TINY)
        weights /= weights.sum(1, keepdims=True)
        self.events, self.time = (weights * self.remembered_events).sum(1), (weights * self.remembered_time).sum(1)

    def _restart_outdated(self) -> None:
        """A finite memory that a shorter one has beaten starts again from that, and so holds only the new times."""
        best = self.score.argmax(1)
        runs, outdated = np.nonzero((self.score[:, :-1] == _LEAST_SCORE) & (_MEMORIES[:-1] > _MEMORIES[best, None]))
        for state in (self.remembered_events, self.remembered_time, self.score):
            state[runs, outdated] = state[runs, best[runs]]


class ProfileWatch(Stateful):
    """Tests whether the last few days foretell the next better than all days do. One odd day foretells nothing.

    The evidence is Page's cumulative sum. Days are compared by time of day, each over its own usual demand, so a
    week's profile is tested daily too.
    """

    def __init__(self, runs: int, periods: int, days: int) -> None:
        self._days = days
        self.evidence = np.zeros(runs)
        # Arrivals and exposures, by period of the profile: since the last test, and since the suspected change.
        self.latest = np.zeros((runs, 2, periods))
        self.recent = np.zeros((runs, 2, periods))
        self.tests = np.zeros(runs)
        self.day_variance = np.full(runs, 0.05)
        self.scatter = np.full(runs, 2.0)

    def test(self, usual: np.ndarray, day_variance: np.ndarray) -> np.ndarray:
        """Weigh what was seen since the last test. Returns whether each run's demand has changed."""
        counts, expected = self._by_time_of_day(self.latest, usual)
        old, old_scatter = _fit(counts, expected, self.day_variance)
        new, new_scatter = _fit(counts, expected * self._ratios(usual), self.day_variance)
        scatter, was_open = np.maximum(np.minimum(old_scatter, new_scatter), 1.0), expected.any(1)
        self.tests += was_open
        for mean, today in ((self.scatter, scatter), (self.day_variance, day_variance)):
            mean += was_open * (_wary_mean(mean, today, self.tests) - mean)
        gain = (new - old) / np.maximum(scatter, self.scatter) - _LEAST_GAIN
        self.evidence = np.maximum(self.evidence + was_open * gain, 0.0)
        # The first recent day may still be an old one, so it fades.
        self.recent *= np.where(was_open, _RECENT_KEPT * (self.evidence > 0), 1.0)[:, None, None]
        self.recent += self.latest
        self.latest[:] = 0.0
        return self.evidence > _PROFILE_ODDS

    def after_change(self, runs: np.ndarray, usual: np.ndarray, one_visit: np.ndarray) -> np.ndarray:
        """These runs' recent arrivals and exposures. A period that has not come round keeps ``one_visit``, adjusted."""
        adjusted = usual * np.tile(self._ratios(usual), self._days) * one_visit
        kept = np.where(self.recent[:, 1:] > 0, self.recent, np.stack([adjusted, one_visit], axis=1))[runs]
        self.recent[runs] = self.evidence[runs] = 0.0
        return kept

    def _by_time_of_day(self, seen: np.ndarray, usual: np.ndarray) -> list[np.ndarray]:
        return [part.reshape(len(usual), self._days, -1).sum(1) for part in (seen[:, 0], seen[:, 1] * usual)]

    def _ratios(self, usual: np.ndarray) -> np.ndarray:
        """Recent arrivals over the usual. Where they are few, the neighbouring periods count too."""
        counts, expected = self._by_time_of_day(self.recent, usual)
        nearby = (counts + around(counts, 1) + 3.0) / (expected + around(expected, 1) + 3.0)
        return (counts + _FEW * nearby) / (expected + _FEW)


def _wary_mean(mean: np.ndarray, value: np.ndarray, count: np.ndarray) -> np.ndarray:
    """A running mean of noise, with its ``count``-th value. A change first looks like noise, so it rises slowly."""
    return mean + (np.minimum(value, 4.0 * mean) - mean) / np.minimum(count + 2.0, _NOISE_MEMORY)


def _fit(counts: np.ndarray, expected: np.ndarray, day_variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log likelihood of a day whose level has this variance, and its scatter as a multiple of Poisson's."""
    shape, total, expected = 1.0 / day_variance, counts.sum(1), np.maximum(expected, 1e-300)
    likelihood = (counts * np.log(expected)).sum(1) - (total + shape) * np.log1p(expected.sum(1) / shape)
    fitted = expected * ((total + shape) / (expected.sum(1) + shape))[:, None]
    scatter = (2.0 * (counts - fitted) ** 2 / (counts + fitted + 0.5)).sum(1)
    return likelihood, scatter / np.maximum((fitted / (fitted + 0.5)).sum(1), 1.0)
