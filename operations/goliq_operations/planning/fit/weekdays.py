"""Which weekdays the log can tell apart: first by the shape of the day, then by its volume."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from goliq_operations.planning.fit.days import MEDIAN_TO_DEVIATION, Days
from goliq_operations.planning.formatting import HOUR

Group = tuple[int, ...]

# Standard deviations. Seven weekdays can be split in 63 ways, so a usual 2 would split by chance.
_DIFFERENT = 3.5
_FEWEST_DAYS = 4
# Until repeated weekdays say otherwise, volumes vary by this much; the guess weighs as much as three days.
_USUAL_VARIATION, _WEIGHT_OF_USUAL = 0.1, 3


def group_weekdays(days: Days, weekdays: list[int]) -> list[list[Group]]:
    """Groups of ``weekdays`` that share a shape, each split into groups that share a volume too."""
    days = days.only(days.whole & np.isin(days.weekdays, weekdays))
    known = sorted(set(days.weekdays.tolist()))
    if days.dates.size < _FEWEST_DAYS or len(known) < 2:
        return [[tuple(weekdays)]]
    shapes = merge_alike([(day,) for day in known], _shape_distance(days))
    volume_distance = _volume_distance(days)
    groups = [merge_alike([(day,) for day in shape], volume_distance) for shape in shapes]
    # A weekday that was seen only in part is taken to be like the commonest kind.
    commonest = max(groups, key=lambda shape: sum(map(len, shape)))
    commonest.sort(key=len)
    commonest[-1] += tuple(day for day in weekdays if day not in known)
    return groups


def merge_alike(groups: list[Group], distance: Callable[[Group, Group], float]) -> list[Group]:
    """Join the two nearest groups for as long as their ``distance``, in standard errors, could be chance."""
    while len(groups) > 1:
        nearest, one, other = min((distance(*pair), *pair) for pair in itertools.combinations(groups, 2))
        if nearest > _DIFFERENT:
            break
        groups = sorted([group for group in groups if group not in (one, other)] + [tuple(sorted(one + other))])
    return groups


def _pairs_of_like_days(days: Days) -> tuple[list[tuple[int, int]], bool]:
    """Successive dates of each weekday, or all pairs if weekdays hardly repeat; and whether they repeat."""
    by_weekday = (np.flatnonzero(days.weekdays == weekday).tolist() for weekday in range(7))
    repeats = [pair for rows in by_weekday for pair in itertools.pairwise(rows)]
    if len(repeats) >= _FEWEST_DAYS:
        return repeats, True
    return list(itertools.combinations(range(days.dates.size), 2)), False


def _squared_residuals(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The terms of Pearson's test that two rows of counts have one shape, for the hours with enough arrivals."""
    if not (one.any() and other.any()):
        return np.empty(0)
    both, share = one + other, one.sum() / (one.sum() + other.sum())
    enough = both * min(share, 1 - share) >= 1.5
    return np.asarray((one - share * both)[enough] ** 2 / (both[enough] * share * (1 - share)))


def _shape_distance(days: Days) -> Callable[[Group, Group], float]:
    hours = np.add.reduceat(days.counts, np.arange(0, days.counts.shape[1], max(1, HOUR // days.period)), axis=1)
    pairs, repeated = _pairs_of_like_days(days)
    terms = [_squared_residuals(hours[one], hours[other]) for one, other in pairs]
    ratios = [term.sum() / (term.size - 1) for term in terms if term.size > 1]
    # How much more than Poisson counts like days differ. Among all pairs, the closest third are of like days.
    dispersion = max(1.0, float(np.quantile(ratios, 0.5 if repeated else 1 / 3))) if ratios else 1.0

    def distance(*groups: Group) -> float:
        rows = [np.isin(days.weekdays, group) for group in groups]
        one, other = (hours[row].sum(axis=0) for row in rows)
        if _shut_while_open(one, other) or _shut_while_open(other, one):
            return math.inf
        # The cap keeps one rush on one date from giving its weekday a shape of its own.
        capped = np.minimum(_squared_residuals(one, other) / dispersion, 5 * min(row.sum() for row in rows))
        if (freedom := capped.size - 1) < 1:
            return 0.0
        variance = 2 / (9 * freedom)  # Wilson and Hilferty's cube root makes a chi-square normal.
        return float((np.cbrt(capped.sum() / freedom) - 1 + variance) / math.sqrt(variance))

    return distance


def _shut_while_open(one: np.ndarray, other: np.ndarray) -> bool:
    expected = other * one.sum() / max(other.sum(), 1)
    return bool(((expected >= 15) & (one <= expected / 20)).any())


def _volume_distance(days: Days) -> Callable[[Group, Group], float]:
    volumes = days.counts.sum(axis=1)
    logs = np.log(volumes + 0.5)
    pairs, repeated = _pairs_of_like_days(days)
    differences = np.array([logs[one] - logs[other] for one, other in pairs]) / math.sqrt(2)
    if repeated:
        # Counting noise is added for each group below, so it is taken out here.
        noise = np.array([1 / (volumes[one] + 1) + 1 / (volumes[other] + 1) for one, other in pairs]) / 2
        excess = max(0.0, float(np.sum(differences**2 - noise)))
        variance = (excess + _WEIGHT_OF_USUAL * _USUAL_VARIATION**2) / (len(pairs) + _WEIGHT_OF_USUAL)
    else:
        variance = max(_USUAL_VARIATION, MEDIAN_TO_DEVIATION * float(np.quantile(np.abs(differences), 0.4))) ** 2

    def distance(*groups: Group) -> float:
        one, other = (volumes[np.isin(days.weekdays, group)] + 0.5 for group in groups)
        error = math.sqrt(sum(variance / side.size + 1 / side.sum() for side in (one, other)))
        return abs(math.log(one.mean() / other.mean())) / error

    return distance
