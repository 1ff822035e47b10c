"""An agent's curves as tables, which compiled code can read even where the curves are Python functions."""

import numpy as np

from goliq_agents.single.kernel.layout import ERRORS, Costs, Demand
from goliq_agents.view import View

_POINTS = 4097

# How wrong a wrong curve is, as standard deviations of log demand: overall, for each unit of position, and in bends.
_LEVEL_ERROR, _SLOPE_ERROR, _BEND_ERROR = 1.0, 0.3, 0.25
_BEND_SPACING = 1.5
# A curve that is told to be flat may still fall: a change of price by half the highest is one unit of position.
_LEAST_ELASTICITY = 2.0


def tabulate_costs(view: View) -> Costs:
    """The view's costs, at capacities evenly spaced in their logarithm."""
    low, high = view.mu_bounds
    staffing = view.staffing_cost(np.geomspace(low, high, _POINTS).clip(low, high))
    return Costs(float(view.holding_cost), np.array(staffing, float), low, float(np.log(high / low)))


def tabulate_demand(view: View) -> Demand:
    """The view's demand curve, with the ways in which it may be wrong."""
    prices = np.linspace(*view.price_bounds, _POINTS)
    price_steps = np.diff(prices) / (np.abs(prices).max() or 1.0)
    steps = np.hypot(np.diff(np.log(view.demand(prices))), _LEAST_ELASTICITY * price_steps)
    uneven = np.append(0.0, np.cumsum(steps))
    positions = np.linspace(0.0, uneven[-1], _POINTS)
    prices = np.interp(positions, uneven, prices)
    rates = view.demand(prices)

    # The errors are centred where the agent is likely to work: at the best price if nobody had to wait.
    served = np.minimum(rates, view.mu_bounds[1])
    margins = prices * served - view.staffing_cost(served.clip(*view.mu_bounds))
    offsets = (positions - positions[margins.argmax()])[:, None]
    bends = np.arange(ERRORS - 2) - (ERRORS - 3) / 2
    errors = np.column_stack(
        [
            np.full(_POINTS, _LEVEL_ERROR),
            _SLOPE_ERROR * offsets,
            _BEND_ERROR * np.exp(-((offsets / _BEND_SPACING - bends) ** 2)),
        ]
    )
    return Demand(prices, np.log(rates), errors, float(uneven[-1]))
