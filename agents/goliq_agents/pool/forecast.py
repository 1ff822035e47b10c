"""The arrivals to expect at the lowest price: the learned profile times today's level."""

from collections.abc import Sequence

import numpy as np

from goliq_agents.pool.changes import ProfileWatch
from goliq_agents.pool.level import Level
from goliq_agents.pool.profile import Estimate, estimate_profile
from goliq_agents.storage import Stateful

_FEWEST_TESTED = 12  # Periods. Shorter days are tested for a change several at a time.
_FIRST_REPEATS = 0.25, 20.0  # Until a day has come round twice: the share, and its weight in arrivals.
_REAL_SCATTER = 0.03  # The relative variance of a real period's rate. It keeps a busy period from deciding alone.


class Forecast(Stateful):
    """Counts arrivals by period of the profile, and estimates the profile anew between days.

    All runs have the same time of day, but each may be on another day of the profile.
    """

    def __init__(self, runs: int, open_periods: Sequence[bool], periods_per_day: int) -> None:
        self._open, self._day, periods = np.array(open_periods, bool), periods_per_day, len(open_periods)
        self._days = periods // self._day if self._day > 1 and periods % self._day == 0 else 1
        self._runs = np.arange(runs)
        self._edges = _stretch_edges(periods)
        self.counts = np.zeros((runs, periods))
        self.exposures = np.zeros((runs, periods))
        self.times_seen = np.zeros((runs, periods))
        self.has_opened = np.zeros(runs, bool)
        self.usual = np.ones((runs, periods)) * self._open
        self.usual_variance = np.zeros((runs, periods))
        self.usual_before = _sums_before(self.usual)
        self.own_shapes = np.zeros((runs, periods))  # Each day's relative departures from the common shape.
        self.shape_record = np.zeros((runs, 2))
        self.level = Level(runs)
        self.watch = ProfileWatch(runs, periods, self._days)
        self.periods_seen = 0
        self.tested_at = 0
        self.estimated_at = np.zeros(runs, int)

    @property
    def stretches(self) -> np.ndarray:
        """The lengths, in periods, of the stretches that ``outlook`` covers."""
        return np.diff(self._edges).astype(float)

    def add(self, period: np.ndarray, arrivals: np.ndarray, shares: np.ndarray) -> None:
        """Take in a period in which the price kept these shares of the demand. Strays in a closed one do not count."""
        self.periods_seen += 1
        if (is_open := self._open[period]).any():
            cells, arrivals, shares = (self._runs, period), arrivals * is_open, shares * is_open
            self.has_opened |= is_open
            self.times_seen[cells] += is_open
            self.counts[cells] += arrivals
            self.exposures[cells] += shares
            self.watch.latest[self._runs, :, period] += np.column_stack([arrivals, shares])
            usual = Estimate(self.usual[cells] * shares, self.usual_variance[cells])
            self.level.update(is_open, arrivals, usual, self.periods_seen)

    def is_due_early(self) -> np.ndarray:
        """A first day that is longer than the profile need not end before the profile is used."""
        return (2 * self.estimated_at <= self.periods_seen) & (self.periods_seen < self._day)

    def begin_day(self, runs: np.ndarray) -> np.ndarray:
        """Estimate the marked runs' profile if that is due, and reset their level. Returns the runs that did so.

        A run does neither before it has seen a whole day, and an open period.
        """
        periods = len(self._open)
        runs = runs & self.has_opened & (self.periods_seen >= periods // self._days)
        lap = max(periods, self._day)
        is_new = runs & (self.estimated_at < max(periods // self._days, self._day))
        # The work of an estimate grows with the profile, so it is not repeated after each of many short days.
        interval = min(periods / 8, self._day if self._days > 1 else periods)
        if self._days == 1:  # Nor is it before the counts have grown by a tenth.
            interval = np.maximum(interval, 0.1 * self.times_seen.sum(1))
        due = runs & (self.periods_seen - self.estimated_at >= interval)
        if self.periods_seen - self.tested_at >= max(periods // self._days, self._day, _FEWEST_TESTED):
            if self._days > 1:
                self._test_own_shapes()
            changed = self._forget_if_changed()
            is_new, due = is_new | changed, due | changed
        if due.any():
            self._estimate(due)
        if is_new.any():
            self.level.forget(is_new)
        self.level.begin_day(runs, max(self.periods_seen / lap, 1.0))
        return runs

    def _estimate(self, runs: np.ndarray) -> None:
        common, own = estimate_profile(self.counts[runs], self.exposures[runs], self._days)
        repeats = self._repeats()[runs]
        self.own_shapes[runs] = own.mean / common.mean - 1.0
        self.usual[runs] = (common.mean + repeats * (own.mean - common.mean)) * self._open
        self.usual_variance[runs] = common.variance + repeats**2 * (own.variance - common.variance)
        self.usual_before = _sums_before(self.usual)
        self.estimated_at[runs] = self.periods_seen

    def _repeats(self) -> np.ndarray:
        """The share of a day's own shape that comes again a lap later, as a column. Last Monday's rush may not."""
        (share, weight), (repeated, foretold) = _FIRST_REPEATS, self.shape_record.T
        return np.clip((repeated + share * weight) / (foretold + weight), 0.0, 1.0)[:, None]

    def _test_own_shapes(self) -> None:
        """Regress the last day's departures from the common shape on those that were seen on that day before."""
        counts, exposures = self.watch.latest[:, 0], self.watch.latest[:, 1]
        common = exposures * self.usual / (1.0 + self._repeats() * self.own_shapes)
        total = np.maximum(common.sum(1, keepdims=True), 1e-100)
        foretold = self.own_shapes - (common * self.own_shapes).sum(1, keepdims=True) / total
        common *= counts.sum(1, keepdims=True) / total
        weighted = foretold / (1.0 + _REAL_SCATTER * common)
        self.shape_record *= 1.0 - 0.5 / self._days
        self.shape_record += np.column_stack(
            [(weighted * part).sum(1) for part in (counts - common, foretold * common)]
        )

    def _forget_if_changed(self) -> np.ndarray:
        self.tested_at = self.periods_seen
        changed = self.watch.test(self.usual, self.level.variance_between_days()) & self.level.has_profile
        if changed.any():
            one_visit = self._mean_shares()
            kept = self.watch.after_change(changed, self.usual, one_visit)
            self.counts[changed], self.exposures[changed] = kept[:, 0], kept[:, 1]
            self.times_seen[changed] = kept[:, 1] / np.maximum(one_visit[changed], 1e-300)
        return changed

    def _mean_shares(self) -> np.ndarray:
        return self.exposures / np.where(self.times_seen > 0, self.times_seen, 1.0)

    def rescale(self, by_period: np.ndarray, of_usual: np.ndarray, of_today: np.ndarray) -> None:
        """The past prices kept these many times the shares that were thought, so the demand behind them was less."""
        for exposures in (self.exposures, self.watch.latest[:, 1], self.watch.recent[:, 1]):
            exposures *= by_period
        self.usual /= of_usual
        self.usual_before = _sums_before(self.usual)
        self.level.mean /= of_today[:, None]

    def level_from(self, period: np.ndarray, period_of_day: np.ndarray, arrivals_today: np.ndarray) -> Estimate:
        """Today's level for one who has not followed the day, and takes its prices so far for the usual ones."""
        before = _sums_before(self.usual * self._mean_shares())
        expected = np.diff(self._total(before, np.column_stack([period - period_of_day, period])))[:, 0]
        shape = 1.0 / self.level.variance_between_days()
        inferred = Estimate((shape + arrivals_today) / (shape + expected), 1.0 / (shape + arrivals_today))
        return _either(self.level.has_profile, inferred, self.level.estimate())

    def level_later(self, period_of_day: np.ndarray, level: Estimate, periods: int) -> Estimate:
        """The level so many periods after the coming one, which may be on another day."""
        tomorrow = Estimate(np.ones(len(self._runs)), self.level.variance_between_days())
        is_tomorrow = self.level.has_profile & (period_of_day + periods >= self._day)
        return _either(is_tomorrow, tomorrow, self.level.later(level, periods))

    def rate(self, period: np.ndarray, level: Estimate) -> Estimate:
        """The arrivals in a period of each run."""
        cells = self._runs, period % len(self._open)
        variance = self.usual_variance[cells] + level.variance + self.level.burst_variance()
        return Estimate(self.usual[cells] * level.mean, variance)

    def outlook(self, period: np.ndarray, period_of_day: np.ndarray, level: Estimate) -> np.ndarray:
        """The arrivals a period in each stretch after the coming period. Tomorrow is expected to be a usual day."""
        edges = period[:, None] + self._edges
        midnight = (period - period_of_day + self._day)[:, None]
        today = np.where(self.level.has_profile[:, None], np.minimum(edges, midnight), edges)
        whole, part = (np.diff(self._total(self.usual_before, ends)) for ends in (edges, today))
        return np.maximum(whole + part * (level.mean[:, None] - 1.0), 0.0) / self.stretches

    def _total(self, before: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The sum from the profile's start up to each end, which may lie in another lap."""
        laps, places = np.divmod(ends, len(self._open))
        return laps * before[:, -1:] + before[self._runs[:, None], places]


def _either(condition: np.ndarray, chosen: Estimate, other: Estimate) -> Estimate:
    return Estimate(*(np.where(condition, *pair) for pair in zip(chosen, other, strict=True)))


def _sums_before(values: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros((len(values), 1)), np.cumsum(values, axis=1)], axis=1)


def _stretch_edges(periods: int) -> np.ndarray:
    """Ever longer stretches, which reach past one lap of the profile and past the memory of a busy queue."""
    edges = [1, 2]
    while edges[-1] < max(periods, 50):
        edges.append(edges[-1] + edges[-2])
    return np.array(edges)
