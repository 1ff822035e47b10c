"""Seeded random scenarios, across units, market sizes, demand families, variability and shapes of the box."""

import numpy as np

import goliq_gym as g


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_shape(rng):
    scv = log_uniform(rng, 0.1, 10)
    shapes = [g.Deterministic(), g.Exponential(), g.Gamma(scv), g.Lognormal(scv), g.Hyperexponential(max(scv, 1 / scv))]
    return shapes[rng.integers(len(shapes))]


def random_scenario(seed):
    rng = np.random.default_rng(seed)
    money, per_time, market = log_uniform(rng, 0.01, 1000), log_uniform(rng, 1 / 3600, 3600), log_uniform(rng, 1, 1000)
    size = market * per_time
    demand = [
        g.LogisticDemand(size, rng.uniform(3, 6) * money, rng.uniform(0.7, 2) * money),
        g.LinearDemand(size, size / (rng.uniform(10, 14) * money)),
        g.ExponentialDemand(size, rng.uniform(2, 5) * money),
    ][rng.integers(3)]
    cost = [g.LinearCost(rng.uniform(0.1, 1) * money), g.QuadraticCost(rng.uniform(0.2, 1) * money / size)]
    price_bounds = rng.uniform(0.5, 4.5) * money, rng.uniform(5, 9) * money
    # A low top makes most of the box unstable, and the start overloaded.
    mu_high = max(log_uniform(rng, 0.3, 3) * size, 1.5 * demand(price_bounds[1]))
    return g.Scenario(
        demand=demand,
        staffing_cost=cost[rng.integers(2)],
        holding_cost=log_uniform(rng, 0.1, 2) * money * per_time * min(1, market / 10),
        interarrival=random_shape(rng),
        service=random_shape(rng),
        mu_bounds=(rng.uniform(0.05, 0.6) * mu_high, mu_high),
        price_bounds=price_bounds,
    )
