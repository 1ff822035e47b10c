"""A model of the queue's length as a function of its load, learned from observations.

The model is Krämer and Langenbach-Belz's two-moment formula, which is exact for Poisson arrivals. GOLiQ's gradient
statistic measures the true slope of the same function, so the ratio of the two corrects the model where the agent
operates. The correction is applied only as far as it stands out from its noise, which shrinks to zero.
"""

import numpy as np
from numpy.typing import ArrayLike

from goliq_agents.single.kernel.layout import Moments, Slopes
from goliq_agents.storage import Stateful, get_state

# Both SCVs start at 1, with the weight of this many customers.
_PRIOR_CUSTOMERS = 20.0
# Sums that agents saved by version 0.1 lack. They start from zero.
_NEW_SINCE_0_1 = ("long_gaps", "stretch", "stretch_products")


class Variability(Stateful):
    """The interarrival and service SCVs of each run of a batch."""

    def __init__(self, runs: int) -> None:
        # For each run: the count, the sum and the sum of squares of times divided by their nominal means.
        self.gaps = np.tile([_PRIOR_CUSTOMERS, _PRIOR_CUSTOMERS, 2 * _PRIOR_CUSTOMERS], (runs, 1))
        self.services = self.gaps.copy()
        # The part of the gaps' squares that rare long gaps added.
        self.long_gaps = np.zeros(runs)
        self.cycle = 0
        self._runs = runs
        self.begin_episode()

    def begin_episode(self) -> None:
        """Forget the customers who were waiting."""
        self.last_wait = np.zeros(self._runs)
        # The range of arrival rates that customers now in the queue may have come at; zeros while there are none.
        self.lowest_rate, self.highest_rate = np.zeros((2, self._runs))

    def update(self, observed: np.ndarray, rates: np.ndarray) -> None:
        """Learn from the ``SEEN`` records of a cycle in which new customers arrived at these nominal rates."""
        from goliq_agents.single.kernel.congestion import add_moments

        self.cycle += 1
        add_moments(observed, rates, self._moments())

    def scvs(self) -> np.ndarray:
        """A row for each run, with the columns that ``kernel.layout`` names."""
        from goliq_agents.single.kernel.congestion import write_scvs

        write_scvs(self._moments(), scvs := np.empty((self._runs, 4)))
        return scvs

    def prepare(self, state: dict[str, ArrayLike]) -> None:
        """Complete a saved state, and check its shapes, which compiled code will rely on."""
        for name, fresh in get_state(self).items():
            if name in _NEW_SINCE_0_1:
                state.setdefault(name, fresh)
            if np.shape(state[name]) != np.shape(fresh):
                raise ValueError(f"{name} has shape {np.shape(state[name])}, not {np.shape(fresh)}")

    def _moments(self) -> Moments:
        return Moments(self.gaps, self.long_gaps, self.services, self.last_wait, self.lowest_rate, self.highest_rate)


class CongestionModel(Variability):
    """The SCVs, and a correction to the queue that they imply."""

    def __init__(self, runs: int) -> None:
        super().__init__(runs)
        # Weighted sums of the slope as measured and as modelled, and the variance of the first in heavy traffic.
        self.measured_slope, self.modelled_slope, self.slope_variance = np.zeros((3, runs))
        # Summed over all stretches: measured², measured × modelled and modelled².
        self.stretch_products = np.zeros((runs, 3))

    def begin_episode(self) -> None:
        """Measure no slope until the server has rested."""
        super().begin_episode()
        self.settled = np.zeros(self._runs, bool)
        # The measured and the modelled sum since the server last rested.
        self.stretch = np.zeros((self._runs, 2))

    def update(self, observed: np.ndarray, rates: np.ndarray) -> None:
        """Learn the SCVs, then add the cycle's measured and modelled slope."""
        from goliq_agents.single.kernel.congestion import add_slopes

        super().update(observed, rates)
        add_slopes(observed, rates, self.scvs(), self.cycle, self._slopes())

    def correction(self) -> np.ndarray:
        """Each run's factor on the modelled queue."""
        from goliq_agents.single.kernel.congestion import corrections

        corrections(self._slopes(), self.gaps, factors := np.empty(self._runs))
        return factors

    def _slopes(self) -> Slopes:
        sums = self.measured_slope, self.modelled_slope, self.slope_variance
        return Slopes(self.settled, *sums, self.stretch, self.stretch_products)
