"""Costs and demand between the points at which they were tabulated."""

import numpy as np

from goliq_agents.single.kernel.layout import ERRORS, Costs, Demand
from goliq_gym.kernel.jit import helper


@helper
def clip(value: float, low: float, high: float) -> float:
    """The nearest value within the bounds."""
    return min(max(value, low), high)


@helper
def cell(place: float, top: float, points: int) -> tuple[int, float]:
    """The row before a place in a table that spans 0 to ``top``, and the share of the way to the next."""
    scaled = place / top * (points - 1) if top > 0 else 0.0
    row = max(min(int(scaled), points - 2), 0)
    return row, scaled - row


@helper
def between(table: np.ndarray, row: int, share: float) -> float:
    """Interpolate from a row of a table towards the next."""
    return table[row] + share * (table[row + 1] - table[row])


@helper
def staffing_at(costs: Costs, level: float) -> float:
    """The staffing cost for each unit of time, at a capacity's level."""
    return between(costs.staffing, *cell(level, costs.top, len(costs.staffing)))


@helper
def price_at(demand: Demand, position: float) -> float:
    """The price that a position stands for."""
    return between(demand.prices, *cell(position, demand.top, len(demand.prices)))


@helper
def log_rate_at(demand: Demand, weights: np.ndarray, position: float) -> float:
    """Log demand, if the told curve has errors with these weights."""
    row, share = cell(position, demand.top, len(demand.prices))
    before, after = demand.log_rates[row], demand.log_rates[row + 1]
    for error in range(ERRORS):
        before += weights[error] * demand.errors[row, error]
        after += weights[error] * demand.errors[row + 1, error]
    return before + share * (after - before)


@helper
def position_of(demand: Demand, price: float) -> float:
    """The position of a price, by bisection. A price beyond the bounds gets the nearest end."""
    low, high = 0, len(demand.prices) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if demand.prices[middle] <= price else (low, middle)
    width = demand.prices[high] - demand.prices[low]
    share = clip((price - demand.prices[low]) / width, 0.0, 1.0) if width > 0 else 0.0
    return (low + share) / (len(demand.prices) - 1) * demand.top
