"""How many customers to expect in each period of a day or a week, and how much that varies."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from goliq_operations.planning.fit.days import SURELY_SOME, Days
from goliq_operations.planning.fit.level import LAST_YEAR, Level, recent_level
from goliq_operations.planning.fit.odd_days import without_odd_days
from goliq_operations.planning.fit.smoothing import open_periods, smooth_rates
from goliq_operations.planning.fit.weekdays import Group, group_weekdays
from goliq_operations.planning.formatting import DAY, FIRST_WEEKDAY, WEEKDAYS, weekday_names

MAX_VARIATION = 1.0
# Twice the gain in log likelihood that chance exceeds once in a thousand, for a variance that may be zero.
_SIGNIFICANT = 9.5
_FAR_BEYOND, _TRIMMINGS = 0.05, 3  # The chance that an ordinary log has such a count, and the rounds of leaving out.


@dataclass(frozen=True)
class Forecast:
    """``arrivals`` has the mean count in each period: one row for every day, or seven from Monday.

    ``day_cv`` is the coefficient of variation of a whole day's rate, and ``period_cv`` that of a period's rate
    within its day. ``groups`` are the weekdays that share a row's values. ``days`` is the evidence.
    It is for the coming week, at ``level``. Around the log's plain average, days vary by ``day_cv_in_log``.

    As a rule the closed periods are those without arrivals. Where work comes in while closed and waits,
    ``opening_hours`` marks the open ones, in the shape of ``arrivals``. Unless ``last_shift_stays``, those who are in
    line at closing wait for the opening too.
    """

    arrivals: np.ndarray
    day_cv: float
    period_cv: float
    groups: list[Group]
    days: Days
    notes: list[str]
    level: Level = dataclasses.field(default_factory=Level)
    day_cv_in_log: float = 0.0
    opening_hours: np.ndarray | None = None
    last_shift_stays: bool = True

    @property
    def backlog(self) -> bool:
        """Whether those who come while it is closed wait for the opening."""
        return self.opening_hours is not None

    @property
    def period(self) -> int:
        """In seconds."""
        return DAY // self.arrivals.shape[1]

    @property
    def weekly(self) -> bool:
        """Whether weekdays differ, so that the cycle is a week."""
        return len(self.arrivals) > 1

    @property
    def cycle(self) -> str:
        """What repeats: "week" or "day"."""
        return "week" if self.weekly else "day"

    @property
    def is_open(self) -> np.ndarray:
        """For each period of the cycle, which is the day or the week."""
        return self.arrivals.ravel() > 0 if self.opening_hours is None else self.opening_hours.ravel()

    @property
    def twins(self) -> np.ndarray:
        """For each period of the cycle, the first one at the same time on a weekday of its group."""
        rows, periods = self.arrivals.shape
        first = {day: min(group) for group in self.groups for day in group}
        return np.add.outer([first.get(day, day) * periods for day in range(rows)], np.arange(periods)).ravel()

    @property
    def variation(self) -> float:
        """How far a period's rate strays from the forecast, for both reasons together."""
        return min(MAX_VARIATION, math.sqrt((1 + self.day_cv**2) * (1 + self.period_cv**2) - 1))

    def over_the_log(self) -> "Forecast":
        """For the days that were logged, in place of the coming week."""
        if not self.level.moves:
            return self
        arrivals = self.arrivals / self.level.factor
        return dataclasses.replace(self, arrivals=arrivals, day_cv=self.day_cv_in_log, level=Level())

    def on(self, dates: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Lay ``values``, one for each period of the cycle, over these dates: a row for each."""
        return np.asarray(values.reshape(self.arrivals.shape)[(dates + FIRST_WEEKDAY) % len(self.arrivals)])

    def at(self, times: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Of ``values``, one for each period of the cycle, those that hold at these times of a log."""
        return np.asarray(values.ravel()[((times + FIRST_WEEKDAY * DAY) // self.period).astype(int) % values.size])

    def as_week(self, groups: list[Group]) -> "Forecast":
        """The same forecast for seven days, in which weekdays share a group only if they do in ``groups`` too."""
        shared = (tuple(sorted(set(own) & set(other))) for own in self.groups for other in groups)
        return dataclasses.replace(
            self,
            arrivals=over_week(self.arrivals),
            groups=sorted(filter(None, shared)),
            opening_hours=None if self.opening_hours is None else over_week(self.opening_hours),
        )


def over_week(values: np.ndarray) -> np.ndarray:
    """Seven rows, from one for every day or from seven."""
    return np.tile(values, (7 // len(values), 1))


def fit_forecast(days: Days) -> Forecast:
    """Set odd days aside, group the weekdays, smooth each group's rates, and find their level and variation."""
    days = without_odd_days(days)
    notes, working, logged = list(days.notes), _working_weekdays(days), set(days.weekdays.tolist())
    shapes = group_weekdays(days, working)
    arrivals = np.zeros((7, days.counts.shape[1]))
    for groups in shapes:
        for group, rates in zip(groups, _rates(days, groups), strict=True):
            arrivals[list(group)] = rates
    groups, expected = [group for shape in shapes for group in shape], arrivals[days.weekdays]
    day_cv_in_log, period_cv = _variation(days, expected, groups)
    level, day_cv = _coming_week(days, expected, groups)

    unseen = ", ".join(name for day, name in enumerate(WEEKDAYS) if day not in logged) if days.dated else ""
    if len(groups) == 1 and logged == set(working):
        arrivals, groups = arrivals[working[:1]], [tuple(range(7))]
        notes += [f"The log has no {unseen}. The plan is for days like those in the log."] if unseen else []
    elif unseen:
        notes.append(f"The log has no {unseen}, so the plan has none.")
    day_cv = day_cv if level.moves else day_cv_in_log
    return Forecast(level.factor * arrivals, day_cv, period_cv, groups, days, notes, level, day_cv_in_log)


def _coming_week(days: Days, expected: np.ndarray, groups: list[Group]) -> tuple[Level, float]:
    """The level, from the last year's whole days, and how much those vary around it."""
    rows = np.flatnonzero(days.whole & expected.any(axis=1))[LAST_YEAR]
    days, expected = days.only(rows), expected[rows]
    level, around = recent_level(days.dates, np.sum(days.counts * (expected > 0), axis=1), expected.sum(axis=1))
    return level, _variation(days, expected * around[:, None], groups)[0] if level.moves else 0.0


def _working_weekdays(days: Days) -> list[int]:
    """The weekdays in the log, less those with nothing but a stray call. One seen only on a holiday is kept."""
    used = days.seen.any(axis=1)
    dates = np.bincount(days.weekdays, used, 7)
    totals = np.bincount(days.weekdays, days.counts.sum(axis=1) * used, 7)
    means = totals / np.maximum(dates, 1)
    shut = (means <= min(2, means.max() / 100)) & (dates * means.max() > SURELY_SOME)
    return [day for day in range(7) if day in days.weekdays and not shut[day]]


def _rates(days: Days, groups: list[Group]) -> list[np.ndarray]:
    """The mean counts by period of groups of weekdays that share a shape and differ in volume."""
    rows = [np.isin(days.weekdays, group) & days.seen.any(axis=1) for group in groups]
    like = days.only(np.any(rows, axis=0))
    counts = like.counts * (like.seen > 0)
    is_open = open_periods(counts.sum(axis=0), like.seen.sum(axis=0), days.closings)
    if not counts[:, is_open].any():
        raise ValueError(
            f"--closings {days.closings} leaves no arrivals on {weekday_names(groups[0])}; give the closed hours"
        )
    shape = smooth_rates(counts.sum(axis=0), like.seen.sum(axis=0), is_open, _dispersion(like, is_open))
    found = [days.counts[row][:, is_open].sum() for row in rows]
    return [shape * max(count, 0.5) / np.sum(days.seen[row] * shape) for count, row in zip(found, rows, strict=True)]


def _dispersion(days: Days, is_open: np.ndarray) -> float:
    """The variance of a count over its mean, given its date's volume and its period's share. Poisson's is 1."""
    counts = days.counts[days.whole][:, is_open]
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    if min(counts.shape) < 2:
        return 1.0
    means = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return max(1.0, float(np.sum((counts - means) ** 2 / means) / ((len(counts) - 1) * (counts.shape[1] - 1))))


def _variation(days: Days, expected: np.ndarray, groups: list[Group]) -> tuple[float, float]:
    """The variation between days by moments, and within days by likelihood."""
    rows = days.whole & expected.any(axis=1)
    counts, expected = (days.counts * (expected > 0))[rows], expected[rows]
    volumes, means = counts.sum(axis=1), expected.sum(axis=1)
    given_the_day = expected * (volumes / means)[:, None]
    cells = given_the_day > 0
    period_variance = _usual_variance(counts[cells], given_the_day[cells])
    if (freedom := volumes.size - len(groups)) < 1:
        return 0.0, math.sqrt(period_variance)
    noise = means + period_variance * np.sum(expected**2, axis=1)
    excess = np.sum((volumes - means) ** 2) * volumes.size / freedom - noise.sum()
    return min(MAX_VARIATION, math.sqrt(max(0.0, excess) / np.sum(means**2))), math.sqrt(period_variance)


def _usual_variance(counts: np.ndarray, means: np.ndarray) -> float:
    """An outage on one evening is no reason for more servers all week, so counts far beyond the rest are left out."""
    variance = _gamma_variance(counts, means)
    for _ in range(_TRIMMINGS if variance else 0):
        chance_of_as_many = special.betainc(np.maximum(counts, 1e-9), 1 / variance, means / (means + 1 / variance))
        usual = chance_of_as_many > _FAR_BEYOND / counts.size
        if not (variance := _gamma_variance(counts[usual], means[usual])):
            break
    return variance


def _gamma_variance(counts: np.ndarray, means: np.ndarray) -> float:
    """The variance of a gamma factor on each Poisson mean, or 0 if the counts do not call for one."""

    def loss(log_variance: float) -> float:
        shape = math.exp(-log_variance)
        terms = special.gammaln(counts + shape) - special.gammaln(shape) - counts * np.log(shape + means)
        return -float(np.sum(terms - shape * np.log1p(means / shape)))

    # Two grids are exact enough, and spare every plan the import of SciPy's optimisers.
    rough = min(np.arange(-12, 2 * math.log(MAX_VARIATION)), key=loss)
    best = min(rough + np.linspace(-1, 1, 41), key=loss)
    return math.exp(best) if 2 * (means.sum() - loss(best)) > _SIGNIFICANT else 0.0
