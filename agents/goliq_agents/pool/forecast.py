"""The arrivals to expect at the lowest price: the learned profile times today's level."""

from collections.abc import Sequence

import numpy as np

from goliq_agents.pool.level import Level
from goliq_agents.pool.profile import Estimate, estimate_profile
from goliq_agents.storage import Stateful


class Forecast(Stateful):
    """Counts arrivals by period of the profile, and estimates the profile anew between days."""

    def __init__(self, runs: int, open_periods: Sequence[bool], periods_per_day: int) -> None:
        self._open, self._day, periods = np.array(open_periods, float), periods_per_day, len(open_periods)
        self._days = periods // self._day if self._day > 1 and periods % self._day == 0 else 1
        self._runs = np.arange(runs)
        self._edges = _stretch_edges(periods)
        self.counts = np.zeros((runs, periods))
        self.exposures = np.zeros((runs, periods))
        self.visits = np.zeros(periods)
        self.usual = np.ones((runs, periods)) * self._open
        self.usual_variance = np.zeros((runs, periods))
        self.usual_before = _sums_before(self.usual)
        self.level = Level(runs)
        self.periods_seen = 0
        self.estimated_at = 0

    @property
    def stretches(self) -> np.ndarray:
        """The lengths, in periods, of the stretches that ``outlook`` covers."""
        return np.diff(self._edges).astype(float)

    def add(self, period: int, arrivals: np.ndarray, shares: np.ndarray, day_ended: bool) -> None:
        """Take in a period in which the price kept these shares of the demand."""
        self.periods_seen += 1
        self.visits[period] += 1
        if self._open[period]:
            self.counts[:, period] += arrivals
            self.exposures[:, period] += shares
            usual = Estimate(self.usual[:, period] * shares, self.usual_variance[:, period])
            self.level.update(arrivals, usual, self.periods_seen)
        # A first day that is longer than the profile need not end before the profile is used.
        if day_ended or 2 * self.estimated_at <= self.periods_seen < self._day:
            self.begin_day()

    def begin_day(self) -> None:
        """Estimate the profile if that is due, and reset the level. It does nothing before a whole day was seen."""
        periods = len(self.visits)
        if self.periods_seen < periods // self._days or not self.visits @ self._open:
            return
        first_lap = self.estimated_at < max(periods, self._day)
        # The work of an estimate grows with the profile, so it is not repeated after each of many short days.
        if self.periods_seen - self.estimated_at >= min(periods / 8, self._day if self._days > 1 else periods):
            usual, self.usual_variance = estimate_profile(self.counts, self.exposures, self._days)
            self.usual = usual * self._open
            self.usual_before = _sums_before(self.usual)
            self.estimated_at = self.periods_seen
        self.level.begin_day(max(self.periods_seen / max(periods, self._day), 1.0), forget=first_lap)

    def level_from(self, period: np.ndarray, period_of_day: np.ndarray, arrivals_today: np.ndarray) -> Estimate:
        """Today's level for one who has not followed the day, and takes its prices so far for the usual ones."""
        if not self.level.has_profile:
            return self.level.estimate()
        before = _sums_before(self.usual * self.exposures / np.maximum(self.visits, 1.0))
        expected = np.diff(self._total(before, np.column_stack([period - period_of_day, period])))[:, 0]
        shape = 1.0 / self.level.variance_between_days()
        return Estimate((shape + arrivals_today) / (shape + expected), 1.0 / (shape + arrivals_today))

    def rate(self, period: np.ndarray, level: Estimate) -> Estimate:
        """The arrivals in each run's coming period."""
        cells = self._runs, period
        return Estimate(self.usual[cells] * level.mean, self.usual_variance[cells] + level.variance)

    def outlook(self, period: np.ndarray, period_of_day: np.ndarray, level: Estimate) -> np.ndarray:
        """The arrivals a period in each stretch after the coming period. Tomorrow is expected to be a usual day."""
        edges = period[:, None] + self._edges
        midnight = (period - period_of_day + self._day)[:, None]
        today = np.minimum(edges, midnight) if self.level.has_profile else edges
        whole, part = (np.diff(self._total(self.usual_before, ends)) for ends in (edges, today))
        return np.maximum(whole + part * (level.mean[:, None] - 1.0), 0.0) / self.stretches

    def _total(self, before: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The sum from the profile's start up to each end, which may lie in another lap."""
        laps, places = np.divmod(ends, len(self.visits))
        return laps * before[:, -1:] + before[self._runs[:, None], places]


def _sums_before(values: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros((len(values), 1)), np.cumsum(values, axis=1)], axis=1)


def _stretch_edges(periods: int) -> np.ndarray:
    """Ever longer stretches, which reach past one lap of the profile and past the memory of a busy queue."""
    edges = [1, 2]
    while edges[-1] < max(periods, 50):
        edges.append(edges[-1] + edges[-2])
    return np.array(edges)
