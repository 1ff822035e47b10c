"""A simulated shop with one server, which opens empty each morning and exports its day with timestamps."""

import numpy as np
import pandas as pd

import goliq_gym as g

HOUR = 3600.0
MONDAY = pd.Timestamp("2025-06-02")


def shop(seconds=HOUR, demand=1.0):
    """The same shop in any unit of time. Per hour, its optimum is a capacity of about 30 at a price of about 12."""
    scale = seconds / HOUR
    return g.Scenario(
        mu_bounds=(8 * scale, 70 * scale),
        price_bounds=(5, 17),
        demand=g.LinearDemand(48 * scale * demand, 2.4 * scale * demand),
        staffing_cost=g.LinearCost(2),
        holding_cost=9 * scale,
    )


def run_day(rng, day, mu, rate, hours=8):
    """Arrival, start and end in seconds since Monday began, at rates per hour. Whoever came by closing is served."""
    arrivals = 24 * HOUR * day + 9 * HOUR + np.sort(rng.uniform(0, hours * HOUR, rng.poisson(rate * hours)))
    rows, end = [], 0.0
    for arrival in arrivals:
        start = max(arrival, end)
        end = start + rng.exponential(HOUR / mu)
        rows.append((arrival, start, end))
    return np.floor(rows)


def export(path, *days, pattern="%Y-%m-%d %H:%M:%S"):
    table = pd.DataFrame(np.concatenate(days), columns=["arrival", "start", "end"])
    table.apply(lambda times: MONDAY + pd.to_timedelta(times, unit="s")).to_csv(path, index=False, date_format=pattern)
    return path


def lost_share(truth, mu, price):
    """The share of the optimal profit that a decision gives up."""
    best = g.optimum(truth).profit
    return (best - float(g.steady_profit(truth, mu, price))) / best
