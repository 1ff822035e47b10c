"""95% intervals that cover for skewed regrets. ``benchmarks/interval_coverage.py`` measures how often they do."""

from collections.abc import Iterator

import numpy as np
from scipy import special

MIN_RUNS = 20
_RESAMPLES = 2000
_VALUES_AT_ONCE = 2_000_000
# The rule of three: a kind of run that none of n has shown may still have a probability of 3 / n.
_UNSEEN_RUNS = 3

Interval = tuple[float, float]
_NONE = (np.nan, np.nan)


def mean_interval(values: np.ndarray, seed: int, least: int = MIN_RUNS) -> Interval:
    """The studentised bootstrap, no narrower than Student's interval, with room above for rare bad runs."""
    runs = len(values)
    if runs < least:
        return _NONE
    mean, spread = float(values.mean()), float(values.std())
    if spread == 0 or np.ptp(values) == 0:
        return mean, mean
    pivots = []
    for resamples in _resample((values - mean) / spread, seed):
        varied = resamples[np.ptp(resamples, axis=1) > 0]
        pivots.append(varied.mean(axis=1) / varied.std(axis=1))
    low, high = np.percentile(np.concatenate(pivots), [2.5, 97.5])
    student = special.stdtrit(runs - 1, 0.975) / np.sqrt(runs - 1)
    unseen = _UNSEEN_RUNS * (values.max() - mean) / runs
    # One disaster can make the spread so large that the lower end would fall below every run.
    return max(mean - max(high, student) * spread, float(values.min())), mean + max(-low, student) * spread + unseen


def iqm(values: np.ndarray) -> np.ndarray:
    """The mean of the middle half, along the last axis."""
    count = values.shape[-1]
    return np.sort(values)[..., count // 4 : count - count // 4].mean(axis=-1)


def iqm_interval(values: np.ndarray, seed: int, least: int = MIN_RUNS) -> Interval:
    """A percentile bootstrap of the IQM of all ``values``, which have the shape (runs, scenarios).

    Every resample holds each scenario equally often. Whole rows are drawn, since a run has one seed in all scenarios.
    """
    runs = len(values)
    if runs < least:
        return _NONE
    means = np.concatenate([iqm(resamples.reshape(len(resamples), -1)) for resamples in _resample(values, seed)])
    # The tails of Student's law, without which it is too narrow for few runs. Half of them enter an IQM.
    tail = special.ndtr(-special.stdtrit(runs // 2 - 1, 0.975) * np.sqrt(runs / (runs - 1)))
    low, high = np.quantile(means, [tail, 1 - tail])
    return low, high


def _resample(values: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    generator, batch = np.random.default_rng(seed), max(1, _VALUES_AT_ONCE // values.size)
    for done in range(0, _RESAMPLES, batch):
        yield values[generator.integers(len(values), size=(min(batch, _RESAMPLES - done), len(values)))]
