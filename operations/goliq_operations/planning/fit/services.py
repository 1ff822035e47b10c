"""How long a customer takes a server."""

import math

import numpy as np

from goliq_operations.planning.fit.level import LAST_YEAR, Level, recent_level
from goliq_operations.planning.fit.weekdays import Group, merge_alike
from goliq_operations.planning.formatting import DAY, FIRST_WEEKDAY

TABLE_SIZE = 1000
# What one more mean must gain in twice the log likelihood. Chance then splits about one day in a hundred.
_GAIN_OF_A_SPLIT = 14.0
_FEWEST_FOR_A_MEAN = 30
_MANY_MEDIANS, _FEW_ROWS = 50, 0.03


def service_table(services: np.ndarray) -> np.ndarray:
    """The services themselves, or if they are many the means of equal slices, which keeps the overall mean."""
    ordered = np.sort(services)
    if ordered.size <= TABLE_SIZE:
        return ordered
    running = np.append(0.0, np.cumsum(ordered))
    cuts = np.interp(np.linspace(0, ordered.size, TABLE_SIZE + 1), np.arange(running.size), running)
    return np.diff(cuts) * TABLE_SIZE / ordered.size


def zeros_are_rounding(service: np.ndarray) -> bool:
    """Whether services of zero are no commoner than a clock that counts whole seconds or minutes would make them."""
    shortest = np.min(service, where=service > 0, initial=np.inf)
    return bool(np.sum(service == 0) <= 2 * np.sum(service == shortest))


def service_factors(
    arrivals: np.ndarray, services: np.ndarray, period: int, dated: bool
) -> tuple[np.ndarray, list[Group]]:
    """How services vary beyond chance: a factor for each weekday and period of arrival, and the weekdays that agree.

    The factor is the product of one for the weekday and one for the part of the day.
    """
    dates, places = (arrivals // DAY).astype(int), (arrivals % DAY // period).astype(int)
    weekdays = (dates + FIRST_WEEKDAY) % 7 * dated
    capped = np.minimum(services, np.quantile(services, 0.995))  # A few very long services are no pattern.
    parts = _parts_of_day(capped, places, DAY // period)
    groups = _like_weekdays(capped / _means(capped, parts[places])[parts[places]], dates, weekdays)
    kinds = np.array([next(kind for kind, group in enumerate(groups) if day in group) for day in range(7)])
    by_kind = _means(services / _means(services, parts[places])[parts[places]], kinds[weekdays])
    # A short Saturday of slow calls must not make every morning slow.
    parts = _parts_of_day(capped / by_kind[kinds[weekdays]], places, DAY // period)
    by_part = _means(services / by_kind[kinds[weekdays]], parts[places])
    return np.outer(by_kind[kinds], by_part[parts]), groups


def _means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(np.bincount(labels, values) / np.bincount(labels), 1e-9))


def _parts_of_day(services: np.ndarray, places: np.ndarray, periods: int) -> np.ndarray:
    """A label for each period: the best division of the day into runs of one mean, by a gamma likelihood."""
    counts, sums = (np.append(0, np.cumsum(np.bincount(places, weights, periods))) for weights in (None, services))
    means = np.diff(sums) / np.maximum(np.diff(counts), 1)
    scv = max(float(np.mean((services - means[places]) ** 2) / np.mean(means[places] ** 2)), 0.01)
    least, begin = np.full(periods + 1, np.inf), np.zeros(periods + 1, int)
    least[0] = 0
    for end in range(1, periods + 1):
        count, total = counts[end] - counts[:end], sums[end] - sums[:end]
        loss = 2 * count * np.log(np.maximum(total, 1e-9) / np.maximum(count, 1)) / scv
        costs = np.where(count >= _FEWEST_FOR_A_MEAN, least[:end] + loss + _GAIN_OF_A_SPLIT, np.inf)
        least[end], begin[end] = costs.min(), costs.argmin()
    begins, end = np.zeros(periods, int), periods
    while end := begin[end]:
        begins[end] = 1
    return np.cumsum(begins)


def _like_weekdays(ratios: np.ndarray, dates: np.ndarray, weekdays: np.ndarray) -> list[Group]:
    """``ratios`` are services over their hour's mean. Weekdays must differ by more than dates of one weekday do."""
    counts, sums = np.bincount(weekdays, minlength=7), np.bincount(weekdays, ratios, 7)
    known = np.flatnonzero(counts >= _FEWEST_FOR_A_MEAN).tolist()
    residuals = ratios - (sums / np.maximum(counts, 1))[weekdays]
    day_of = np.unique(dates, return_inverse=True)[1]
    freedom = day_of.max() + 1 - np.count_nonzero(counts)
    if len(known) < 2 or freedom < 4:
        return [tuple(range(7))]
    variance = max(residuals.var(), np.sum(np.bincount(day_of, residuals) ** 2 / np.bincount(day_of)) / freedom, 0.01)

    def distance(*groups: Group) -> float:
        (size, total), (other_size, other_total) = ((counts[list(g)].sum(), sums[list(g)].sum()) for g in groups)
        return float(abs(total / size - other_total / other_size) / math.sqrt(variance * (1 / size + 1 / other_size)))

    groups = sorted(merge_alike([(day,) for day in known], distance), key=len)
    groups[-1] += tuple(day for day in range(7) if day not in known)
    return groups


def service_drift(arrivals: np.ndarray, services: np.ndarray) -> Level:
    """How the coming week's mean service stands to the log's, found as the level of arrivals is."""
    dates, day_of = np.unique((arrivals // DAY).astype(int), return_inverse=True)
    capped = np.minimum(services, np.quantile(services, 0.995))
    work, expected = np.bincount(day_of, capped), np.bincount(day_of) * capped.mean()
    return recent_level(dates[LAST_YEAR], work[LAST_YEAR], expected[LAST_YEAR])[0]


def far_too_long(services: np.ndarray) -> np.ndarray:
    """A few services that lie far beyond all the others, as when a day and a month were swapped. NaN is no service."""
    low, median, high = np.quantile(services[services > 0], [0.25, 0.5, 0.75])
    far = services > max(high * (high / low) ** 3, _MANY_MEDIANS * median)
    return np.asarray(far & (far.sum() <= max(3, _FEW_ROWS * far.size)))
