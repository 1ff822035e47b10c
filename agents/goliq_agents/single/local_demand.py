"""An estimate of demand near one price, from arrivals alone. ``kernel.local_demand`` updates it."""

import numpy as np

from goliq_agents.single.kernel.layout import Filter
from goliq_agents.storage import Stateful


class LocalDemand(Stateful):
    """A Kalman filter for the level and the slope of log demand at a moving position in the price bounds."""

    def __init__(self, runs: int, guessed_rate: float) -> None:
        self.level = np.full(runs, np.log(guessed_rate))
        # Before any evidence, demand falls by about a factor of e from the centre of the bounds to their top.
        self.slope = np.full(runs, -1.0)
        self.level_variance = np.full(runs, 1e6)
        self.covariance = np.zeros(runs)
        self.slope_variance = np.full(runs, 9.0)

    def arrays(self) -> Filter:
        """The state as a record, for compiled code to change in place."""
        return Filter(self.level, self.slope, self.level_variance, self.covariance, self.slope_variance)
