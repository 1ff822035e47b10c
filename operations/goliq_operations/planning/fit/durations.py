"""Service times and patience, each as a table of equally likely values."""

import math
from dataclasses import dataclass

import numpy as np

TABLE_SIZE = 1000
# The Kaplan–Meier curve is trusted while this many are still waiting.
_AT_RISK = 20
_LEVELS = (np.arange(TABLE_SIZE) + 0.5) / TABLE_SIZE


@dataclass(frozen=True)
class Patience:
    """How long customers would wait. ``source`` is "kaplan-meier", "implied", "given" or "unlimited".

    Past ``tail_from`` it is not measured but exponential: ``tail_share`` of customers last that long, and then
    ``tail_mean`` more on average.
    """

    table: np.ndarray
    source: str
    tail_from: float
    tail_share: float
    tail_mean: float

    @property
    def mean(self) -> float:
        """In seconds; infinite if nobody leaves."""
        return float(self.table.mean())


UNLIMITED = Patience(np.array([math.inf]), "unlimited", 0.0, 1.0, math.inf)


def service_table(services: np.ndarray) -> np.ndarray:
    """The services themselves, or if they are many the means of equal slices, which keeps the overall mean."""
    ordered = np.sort(services)
    if ordered.size <= TABLE_SIZE:
        return ordered
    running = np.append(0.0, np.cumsum(ordered))
    cuts = np.interp(np.linspace(0, ordered.size, TABLE_SIZE + 1), np.arange(running.size), running)
    return np.diff(cuts) * TABLE_SIZE / ordered.size


def exponential_patience(mean: float, source: str) -> Patience:
    """Quantiles of an exponential, scaled to have exactly this mean."""
    table = -np.log1p(-_LEVELS)
    return Patience(table * mean / table.mean(), source, 0.0, 1.0, mean)


def kaplan_meier(waits: np.ndarray, left: np.ndarray) -> Patience:
    """One who was served had more patience than their wait. Those served at once say nothing."""
    queued = left | (waits > 0)
    waits, left = waits[queued], left[queued]
    times, place, ending = np.unique(waits, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(ending[::-1])[::-1]
    staying = np.cumprod(1 - np.bincount(place, left) / at_risk)
    trusted = int(np.sum(at_risk >= _AT_RISK))
    tail_from, tail_share = (float(times[trusted - 1]), float(staying[trusted - 1])) if trusted else (0.0, 1.0)

    # The tail goes on at the rate at which the last quarter of the leavers left, or the last twenty.
    leaving = np.sort(waits[left])
    late = max(_AT_RISK, leaving.size // 4)
    since = float(leaving[-late - 1]) if leaving.size > late else 0.0
    tail_mean = float(np.sum(np.maximum(waits - since, 0)) / max(1, np.sum(leaving > since)))

    survival = 1 - _LEVELS
    measured = times[np.minimum(np.searchsorted(-staying, -survival), times.size - 1)]
    tail = tail_from + tail_mean * np.log(np.maximum(tail_share / survival, 1))
    return Patience(np.where(survival >= tail_share, measured, tail), "kaplan-meier", tail_from, tail_share, tail_mean)
