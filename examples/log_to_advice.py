"""From a service log to a scenario, then from each cycle's log to the next decision. The logs here are made up."""

import numpy as np
import pandas as pd

from goliq_experiments import advise, fit
from goliq_gym import PRESETS

rng = np.random.default_rng(0)


def operate(log: str, mu: float, price: float, customers: int) -> None:
    """Stands in for a real queue that opens empty, serves some customers, and writes its log."""
    rows, arrival, end = [], 0.0, 0.0
    for _ in range(customers + 1):
        start = max(arrival, end)
        end = start + rng.gamma(2, 0.5) / mu
        rows.append((arrival, start, end))
        arrival += rng.exponential(1 / PRESETS["mm1"].demand(price))
    pd.DataFrame(rows, columns=["arrival", "service_start", "service_end"]).to_csv(log, index=False)


operate("history.csv", mu=9, price=4.5, customers=2000)
print(fit("history.csv", base="mm1", out="shop.toml").service)

advice = advise("shop.toml", "state.json")
for _ in range(8):
    print(f"cycle {advice.cycle}: capacity {advice.mu:.2f}, price {advice.price:.2f}")
    operate("cycle.csv", advice.mu, advice.price, advice.customers)
    advice = advise("shop.toml", "state.json", "cycle.csv", reopened=True)
