"""``GOLiQAuto`` with a response to the backlog, from one step of policy improvement.

In a Brownian queue with spare capacity d, one more customer on top of q costs about h q / d. So extra capacity is worth
as much more than usual as the queue is expected to be longer than usual during the coming cycle. The agent solves its
static problem again with the holding cost scaled by that ratio.
"""

import numpy as np

from goliq_agents.single.auto import GOLiQAuto
from goliq_gym.schedules import customers_in_cycle


class GOLiQFeedback(GOLiQAuto):
    """``mu`` and ``price`` are the static decision that it varies around. This project's agent; it has no proof.

    It takes the arguments of ``Agent``.
    """

    knows = ("demand", "costs", "schedule")

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The same as ``exploit``: it does not explore."""
        return self.exploit(observations)

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """The static optimum for a holding cost scaled by each run's backlog."""
        if self.model.cycle == 0:
            return super().exploit(observations)
        scvs = self.model.scvs()
        holding_costs = self.view.holding_cost * self._urgency(self.view.decode(observations).queue_length, scvs)
        rows = self._frontier.best(scvs, holding_costs, self._correction())
        return self.view.to_action(self._frontier.mu[rows], self._frontier.price[rows])

    def final_decision(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The static decision that it varies around."""
        return self.mu, self.price

    def _correction(self) -> np.ndarray:
        # GOLiQ's gradient measures a queue at a fixed decision, which this one is not.
        return np.ones(self.runs)

    def _urgency(self, queues: np.ndarray, scvs: np.ndarray) -> np.ndarray:
        from goliq_agents.single.kernel.frontier import urgencies

        customers = customers_in_cycle(self.view.cycle_length, self.model.cycle + 1)
        out = np.empty(self.runs)
        urgencies(np.full(self.runs, queues), self.mu, self.view.demand(self.price), scvs, customers, out)
        return out
