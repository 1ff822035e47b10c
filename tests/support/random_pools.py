"""Seeded random pools, across sizes, units, calendars, shapes and kinds of bounds."""

import math
from dataclasses import replace

import numpy as np

import goliq_gym as g
from goliq_baselines.pool import ErlangA
from random_scenarios import log_uniform

CALENDARS = ("flat", "wave", "closed", "weekly", "jagged")
# A small Markov pool that closes. The stored agents of the tests were built for it.
SHOP = g.PoolScenario(
    demand=20,
    period=1,
    profile=[0.5, 1, 1.5, 1, 0.4, 0],
    mean_service=0.5,
    mean_patience=1,
    wage=10,
    holding_cost=10,
    answer_within=0.1,
    server_bounds=(0, 30),
    price_bounds=(15, 15),
    plan=([5, 6, 6, 6, 5, 2], 15),
)


def random_shape(rng):
    scv = log_uniform(rng, 0.2, 4)
    shapes = [g.Deterministic(), g.Gamma(scv), g.Lognormal(scv), g.Hyperexponential(max(scv, 1 / scv))]
    return g.Exponential() if rng.random() < 0.3 else shapes[rng.integers(len(shapes))]


def random_profile(rng, calendar):
    """The multipliers, whose peak is 1, and the periods in a day."""
    day = int(rng.choice([8, 12, 24]))
    clock = 2 * np.pi * (np.arange(day) + 0.5) / day
    profile = 1 - rng.uniform(0.3, 0.7) * np.cos(clock) + rng.uniform(0, 0.25) * np.sin(2 * clock + rng.uniform(0, 6))
    if calendar == "flat":
        profile = np.ones(1)
    if calendar == "closed":
        profile[: day // 4] = profile[-(day // 8) :] = 0
    if calendar == "jagged":
        profile *= rng.uniform(0.4, 1, day)
    if calendar == "weekly":
        profile = np.outer([*rng.uniform(0.8, 1, 5), 0.5, rng.choice([0, 0.3])], profile).ravel()
    return profile / profile.max(), day


def random_pool(seed, size=None):
    """A pool that needs about ``size`` servers at its peak, by default from 2 to 500. Its yardstick is ``ErlangA``."""
    rng = np.random.default_rng(seed)
    drawn_size = log_uniform(rng, 2, 500)
    size = size or drawn_size
    money, service = log_uniform(rng, 0.01, 1000), log_uniform(rng, 1 / 3600, 3600)
    profile, day = random_profile(rng, CALENDARS[seed % len(CALENDARS)])
    rate, price = 0.8 * size / service, rng.uniform(2, 5) * money  # One service costs `money` in wages.
    demand, price_bounds = [
        (rate, (price, price)),
        (g.LogisticDemand(2 * rate, price, price / 4), (0.4 * price, 2 * price)),
        (g.LinearDemand(2 * rate, rate / price), (0.3 * price, 1.95 * price)),
        (g.ExponentialDemand(math.e * rate, price - money), (0.5 * price, 3 * price)),
    ][rng.choice(4, p=[0.4, 0.2, 0.2, 0.2])]
    nobody_leaves = rng.random() < 0.25
    headroom = rng.uniform(1.2 if nobody_leaves else 0.8, 2.5)
    scenario = g.PoolScenario(
        demand=demand,
        period=service * log_uniform(rng, 0.1, 10),
        profile=profile,
        periods_per_day=day,
        day_cv=rng.choice([0, rng.uniform(0.05, 0.3)]),
        service=random_shape(rng),
        mean_service=service,
        patience=random_shape(rng),
        mean_patience=math.inf if nobody_leaves else service * log_uniform(rng, 0.2, 5),
        wage=money / service,
        overtime=rng.uniform(1.2, 2),
        holding_cost=log_uniform(rng, 0.3, 3) * money / service,
        abandonment_cost=rng.uniform(0, 2) * money,
        answer_within=0.1 * service,
        server_bounds=(int(rng.choice([0, 1, 0.3 * size])), math.ceil(headroom * size)),
        price_bounds=price_bounds,
    )
    rule = ErlangA(scenario)
    return replace(scenario, plan=(rule.planned_servers, rule.planned_prices))
