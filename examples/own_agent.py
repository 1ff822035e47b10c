"""Put an agent of your own in a comparison. From this folder: goliq compare --agents goliq,own_agent:SteadyLoad"""

import numpy as np

from goliq_agents import Agent
from goliq_experiments import compare


class SteadyLoad(Agent):
    """Keeps the load at 3/4, and charges what would be best if that load never changed."""

    knows = ("demand", "costs")

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        prices = np.linspace(*self.view.price_bounds, 200)
        rates = self.view.demand(prices)
        best = np.argmax(prices * rates - self.view.staffing_cost(rates / 0.75))
        queue = self.view.decode(observations).queue_length
        self.price[:] = prices[best]
        self.mu[:] = rates[best] / 0.75 * (1 + 0.01 * (queue - 2))


if __name__ == "__main__":
    print(compare("mm1", ["goliq", "goliq-auto", SteadyLoad], runs=50))
