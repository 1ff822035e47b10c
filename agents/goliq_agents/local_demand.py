"""An estimate of demand near one price, from arrivals alone."""

import numpy as np

from goliq_agents.storage import Stateful


class LocalDemand(Stateful):
    """A Kalman filter for the level and the slope of log demand at a moving position in the price bounds.

    Positions run from -1 to 1, as actions do. Demand is taken to be locally linear, so its logarithm bends by minus the
    squared slope. The true bend may differ by as much again, so every move makes the slope less certain.
    """

    def __init__(self, runs: int) -> None:
        self.level = np.zeros(runs)
        # Before any evidence, demand falls by about a factor of e from the centre of the bounds to their top.
        self.slope = np.full(runs, -1.0)
        self.level_variance = np.full(runs, 1e6)
        self.covariance = np.zeros(runs)
        self.slope_variance = np.full(runs, 9.0)

    def log_rate(self, offset: np.ndarray) -> np.ndarray:
        """Log demand at offsets of shape (runs, n) from the present position."""
        change = np.minimum(self.slope, 0.0)[:, None] * offset
        return self.level[:, None] + change - np.minimum(change**2, 1.0) / 2

    def steepness(self) -> np.ndarray:
        """How steep the slope may be."""
        return np.sqrt(self.slope**2 + self.slope_variance)

    def observe(self, offset: np.ndarray, log_rate: np.ndarray, variance: np.ndarray) -> None:
        """Take in a measurement of log demand at an offset from the present position."""
        surprise = log_rate - self.level - self.slope * offset
        # An average of logarithms is biased, so once the level is roughly known the mean gaps are compared instead.
        surprise = np.where(self.level_variance < variance, -np.expm1(-surprise.clip(-2.5, None)), surprise)
        with_level = self.level_variance + offset * self.covariance
        with_slope = self.covariance + offset * self.slope_variance
        total = with_level + offset * with_slope + variance
        self.level = self.level + with_level / total * surprise
        self.slope = self.slope + with_slope / total * surprise
        self.level_variance = self.level_variance - with_level**2 / total
        self.covariance = self.covariance - with_level * with_slope / total
        self.slope_variance = self.slope_variance - with_slope**2 / total

    def move(self, step: np.ndarray, forgetting: float) -> None:
        """Shift the position, and multiply all uncertainty by ``forgetting``."""
        drift = self.steepness() ** 2 * step
        self.level = self.log_rate(step[:, None])[:, 0]
        self.slope = self.slope * np.exp(-np.minimum(self.slope, 0) * step)
        carried = 2 * step * self.covariance + step**2 * self.slope_variance
        self.level_variance = forgetting * (self.level_variance + carried + (drift * step / 2) ** 2)
        self.covariance = forgetting * (self.covariance + step * self.slope_variance + drift**2 * step / 2)
        self.slope_variance = forgetting * (self.slope_variance + drift**2)
