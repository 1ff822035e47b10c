"""A repair shop, in hours and euros, with a demand curve of its own."""

import goliq_gym
from goliq_agents import GOLiQAuto, play


def demand(price: float) -> float:
    return 12 * (price / 40) ** -2.5


shop = goliq_gym.Scenario(
    demand=demand,
    staffing_cost=goliq_gym.LinearCost(18),
    holding_cost=15,
    interarrival=goliq_gym.Hyperexponential(2),
    service=goliq_gym.Lognormal(0.5),
    mu_bounds=(4, 40),
    price_bounds=(25, 90),
)
print(goliq_gym.optimum(shop))

history = play(GOLiQAuto(shop, runs=100), shop)
print(f"learned: capacity {history.final_mu.mean():.2f}, price {history.final_price.mean():.2f}")
