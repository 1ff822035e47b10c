"""Customers, logged or drawn, played through the many-server world's dynamics."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from goliq_gym.pool.visitors import Outcome, Visitors

DAYS_TO_CLEAR = 8  # Staffing is laid this far past the last arrivals, for work that waits over a closing.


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


class Line:
    """Customers, in order of arrival, who can be played under one roster after another. Times are in seconds.

    Args:
        starts: When each period begins. The last never ends, so that every wait does.
        joins: When each joins the line, if some come while it is closed and wait outside.
        rings: How long each waits on after a server is theirs. That time is part of ``services`` too.
    """

    def __init__(
        self,
        arrivals: np.ndarray,
        services: np.ndarray,
        patiences: np.ndarray,
        starts: np.ndarray,
        joins: np.ndarray | None = None,
        rings: np.ndarray | None = None,
    ) -> None:
        self._delayed = None
        if joins is not None or rings is not None:
            joins = arrivals if joins is None else joins
            delays = joins - arrivals + (0 if rings is None else rings)
            self._delayed = delays, patiences
            services = np.where(patiences < delays, 0, services)
            arrivals, patiences = joins, np.maximum(patiences - delays, 0)
        self._visitors = Visitors.of(arrivals, services, patiences, np.append(starts, np.inf))

    def play(self, servers: np.ndarray) -> Outcome:
        """Play one number of servers for each period. Some stay at the end, so that everyone is served."""
        outcome = self._visitors.play(np.append(servers[:-1], servers[-1] or max(1, servers.max())))
        if self._delayed is None:
            return outcome
        delays, patiences = self._delayed
        left = outcome.left | (patiences < delays)
        return outcome._replace(waits=np.minimum(outcome.waits + delays, patiences), left=left)


def latest_shift(is_open: np.ndarray) -> np.ndarray:
    """Whose servers work in each period: its own, or after closing the last shift's, for those already waiting."""
    return np.asarray(np.maximum.accumulate(np.where(is_open, np.arange(is_open.size), 0)))


def summed(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The sums of ``values`` from each bound to the next. The last bound is their length."""
    sums, filled = np.zeros(bounds.size - 1), np.diff(bounds) > 0
    if filled.any():
        sums[filled] = np.add.reduceat(values, bounds[:-1][filled], dtype=np.int32 if values.dtype == bool else float)
    return sums
