"""``GOLiQAuto`` with a response to the backlog, from one step of policy improvement.

In a Brownian queue with spare capacity d, one more customer on top of q costs about h q / d. So extra capacity is worth
as much more than usual as the queue is expected to be longer than usual during the coming cycle. The agent solves its
static problem again with the holding cost scaled by that ratio.
"""

import numpy as np

from goliq_agents.auto import GOLiQAuto
from goliq_agents.congestion import HIGHEST_LOAD, mean_waiting
from goliq_gym.schedules import customers_in_cycle

_LEAST_URGENCY = 0.05


class GOLiQFeedback(GOLiQAuto):
    """``mu`` and ``price`` are the static decision that it varies around. This project's agent; it has no proof."""

    knows = ("demand", "costs", "schedule")

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.exploit(observations)

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        if self.model.cycle == 0:
            return super().exploit(observations)
        queue = self.view.decode(observations).queue_length
        return self.view.to_action(*self._plan(1.0, self._urgency(queue[:, None])))

    def final_decision(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.mu, self.price

    def _correction(self) -> float:
        # GOLiQ's gradient measures a queue at a fixed decision, which this one is not.
        return 1.0

    def _urgency(self, queue: np.ndarray) -> np.ndarray:
        """The mean number in the system over the next cycle, starting from ``queue``, relative to the long run."""
        mu, rate = self.mu[:, None], self.view.demand(self.price)[:, None]
        load = np.minimum(rate / mu, HIGHEST_LOAD)
        usual = load + mean_waiting(load, *self.model.scvs())
        spare = mu * (1 - load)
        duration = customers_in_cycle(self.view.cycle_length, self.model.cycle + 1) / rate
        # The area between the expected queue and its long-run mean, and the time that it takes to build up.
        excess = (queue * (queue + 1) - 2 * usual * (usual + 1)) / (2 * spare)
        relaxation = (queue + 2 * usual + 2) / (2 * spare)
        return np.maximum(1 - excess * np.expm1(-duration / relaxation) / (duration * usual), _LEAST_URGENCY)
