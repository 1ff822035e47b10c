"""From a week's log to a scenario, then from each day's export to the next decision. The shop here is simulated."""

import numpy as np
import pandas as pd

import goliq_gym as g
from goliq_experiments import advise, fit

rng = np.random.default_rng(0)

# What the owner knows, per hour. The real demand is 1.4 times what the owner believes.
believed = g.Scenario(
    mu_bounds=(10, 70),
    price_bounds=(5, 15),
    demand=g.LinearDemand(market_size=48, slope=2.4),
    staffing_cost=g.LinearCost(2),
    holding_cost=9,
)
real = g.load_scenario(believed, demand=g.LinearDemand(1.4 * 48, 1.4 * 2.4), service=g.Gamma(0.5))


def operate(log: str, days: range, mu: float, price: float) -> None:
    """Stands in for a real shop, open from 9 to 17, which exports timestamps."""
    rows, end = [], 0.0
    for day in days:
        for arrival in 24 * day + np.sort(rng.uniform(9, 17, rng.poisson(8 * real.demand(price)))):
            start = max(arrival, end)
            end = start + rng.gamma(2, 0.5) / mu
            rows.append(pd.Timestamp("2025-06-02") + pd.to_timedelta([arrival, start, end], unit="h").round("s"))
    pd.DataFrame(map(list, rows), columns=["arrival", "service_start", "service_end"]).to_csv(log, index=False)


operate("week.csv", range(5), mu=45, price=10)
fitted = fit("week.csv", base=believed, time_unit="hour", out="shop.toml")
print(f"service SCV {fitted.service['scv']:.2f}, gap SCV {fitted.interarrival['scv']:.2f}, {fitted.closings} nights")

advice = advise("shop.toml", "state.json", "week.csv", mu=45, price=10)
for day in range(7, 12):
    print(f"day {day}: capacity {advice.mu:.1f} an hour, price {advice.price:.2f}")
    operate("day.csv", range(day, day + 1), advice.mu, advice.price)
    advice = advise("shop.toml", "state.json", "day.csv")

best = g.optimum(real)
print(f"best known: capacity {advice.best_mu:.1f}, price {advice.best_price:.2f}")
print(f"true optimum: capacity {best.mu:.1f}, price {best.price:.2f}")
