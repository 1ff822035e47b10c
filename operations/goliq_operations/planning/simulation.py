"""Customers, logged or drawn, played through the many-server world's dynamics."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from goliq_gym.pool.visitors import Outcome, Visitors


class Staffing(NamedTuple):
    """``servers[j]`` are at work from ``starts[j]`` until the next start. The last stay until everyone is served.

    ``at_least`` marks the steps, if any, for which only a lower bound is known.
    """

    starts: np.ndarray
    servers: np.ndarray
    at_least: np.ndarray | None = None


@dataclass(frozen=True)
class Figures:
    """Shares of all arrivals, and their mean wait in seconds. NaN where the log cannot say."""

    abandoned: float
    mean_wait: float
    service_level: float


def crowd_of(arrivals: np.ndarray, services: np.ndarray, patiences: np.ndarray, starts: np.ndarray) -> Visitors:
    """The last of the periods that begin at ``starts`` never ends, so that every wait does."""
    return Visitors.of(arrivals, services, patiences, np.append(starts, np.inf))


def meet(crowd: Visitors, servers: np.ndarray) -> Outcome:
    """Play one number of servers for each period. At least one stays at the end, so that everyone is served."""
    return crowd.play(np.append(servers[:-1], max(1, servers[-1])))


def latest_shift(is_open: np.ndarray) -> np.ndarray:
    """Whose servers work in each period: its own, or after closing the last shift's, for those already waiting."""
    return np.asarray(np.maximum.accumulate(np.where(is_open, np.arange(is_open.size), 0)))


def summed(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The sums of ``values`` from each bound to the next. The last bound is their length."""
    sums, filled = np.zeros(bounds.size - 1), np.diff(bounds) > 0
    if filled.any():
        sums[filled] = np.add.reduceat(values, bounds[:-1][filled], dtype=np.int32 if values.dtype == bool else float)
    return sums
