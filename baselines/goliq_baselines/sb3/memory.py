"""Running means of the observation: a memory that needs no recurrent network."""

from collections.abc import Sequence

import numpy as np

from goliq_gym.support.checks import check_count


class RunningMeans:
    """Follows each observation with its means over the episode so far, one for each horizon.

    A mean weighs all steps alike until there are ``horizon`` of them, and from then on forgets at the rate
    1 / ``horizon``. The observation of a reset measures nothing, and the next one replaces it. As with a recurrent
    network the caller keeps the state, a row for each lane, which is zero when an episode starts.

    Args:
        horizons: Numbers of steps.
    """

    def __init__(self, horizons: Sequence[int]) -> None:
        self.horizons = [check_count(horizon, "a horizon of the memory") for horizon in horizons]

    def empty(self, lanes: int, fields: int) -> np.ndarray:
        """The state before an episode's first observation: the number of observations, then the means."""
        return np.zeros((lanes, 1 + len(self.horizons) * fields))

    def step(self, observations: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The network's float32 inputs and the next state, from observations of shape (lanes, fields)."""
        lanes, fields = observations.shape
        count, means = state[:, :1], state[:, 1:].reshape(lanes, len(self.horizons), fields)
        weights = 1 / np.minimum(np.maximum(count, 1), self.horizons)
        means = (means + weights[:, :, None] * (observations[:, None] - means)).reshape(lanes, -1)
        return np.hstack([observations, means], dtype=np.float32), np.hstack([count + 1, means])
