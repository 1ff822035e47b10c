"""Who gave up waiting, and how long customers would wait, as a table of equally likely values."""

import math
from dataclasses import dataclass

import numpy as np

from goliq_operations.logs.service_log import ServiceLog
from goliq_operations.planning.fit.services import TABLE_SIZE, zeros_are_rounding

_FEWEST_TO_GUESS = 10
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


def waited_in_vain(log: ServiceLog, service: np.ndarray) -> np.ndarray:
    """Rows with a wait and no service, unless they are so few that they could be gaps in the record."""
    unserved = np.isnan(service) if zeros_are_rounding(service) else ~(service > 0)
    if log.start is not None and "start" in log.columns:
        unserved &= np.isnan(log.start) | (service == 0)  # One who started and has no end is still being served.
    if (wait := waits_of(log, unserved)) is None or unserved.all():
        return np.zeros_like(unserved)
    return np.asarray(unserved & (wait >= 0) & (np.sum(unserved & (wait > 0)) >= _FEWEST_TO_GUESS))


def waits_of(log: ServiceLog, left: np.ndarray) -> np.ndarray | None:
    """A leaver has no start of service, but may have a time of leaving in the column of ends."""
    if log.wait is None or log.arrival is None:
        return None
    if "wait" in log.columns or log.end is None:
        return log.wait
    return np.where(left & np.isnan(log.wait) & (log.end >= log.arrival), log.end - log.arrival, log.wait)


def never_joined(wait: np.ndarray, left: np.ndarray) -> np.ndarray:
    """Those who leave at once either balk at a queue, and count, or hang up in a menu whatever the queue."""
    at_once = left & (wait == 0)
    waited = wait[~at_once] > 0
    if not (at_once.any() and waited[:-1].any()):
        return np.zeros_like(at_once)
    following = np.minimum(np.cumsum(~at_once)[at_once], waited.size - 1)
    after_anyone, after_a_wait = waited.mean(), waited[1:][waited[:-1]].mean()
    # A balker takes no place in the queue, so those who follow one wait somewhat less often than after a wait.
    chance = waited[following].mean() < after_anyone + (after_a_wait - after_anyone) / 3
    return np.asarray(at_once & chance)


def with_leavers_waits(arrival: np.ndarray, wait: np.ndarray, left: np.ndarray) -> tuple[np.ndarray, float]:
    """Everyone's wait and the mean patience, when the log has only the waits of the served. Patience is exponential.

    All that is known of a leaver is that their patience ended before their turn would have come.
    """
    from scipy import optimize

    served = np.flatnonzero(~left)
    following = served[np.minimum(np.searchsorted(served, np.flatnonzero(left)), served.size - 1)]
    pause, longest = np.maximum(arrival[following] - arrival[left], 0), wait[served].max()
    # The next one served took the leaver's turn. If that one did not wait, the turn came some time before.
    turns = np.where(wait[following] > 0, pause + wait[following], pause / 2)
    turns, waited = np.clip(turns, longest / 1000, longest), wait[served].sum()

    def loss(log_mean: float) -> float:
        return float(waited / np.exp(log_mean) - np.sum(np.log(-np.expm1(-turns / np.exp(log_mean)))))

    mean = float(np.exp(optimize.minimize_scalar(loss, bounds=np.log(longest) + np.array([-10, 15])).x))
    filled = wait.copy()
    filled[left] = mean + turns * np.exp(-turns / mean) / np.expm1(-turns / mean)
    return filled, mean
