"""A scenario as the kernel's constants."""

import math

import numpy as np

from goliq_gym.controls import centre_and_scale
from goliq_gym.distributions import MIN_SCV, Deterministic, Exponential, Gamma
from goliq_gym.kernel.draws import sampler
from goliq_gym.pool.kernel import layout
from goliq_gym.pool.scenario import PoolScenario


def describe(scenario: PoolScenario) -> tuple[np.ndarray, np.ndarray]:
    """An array of one ``MODEL`` record, and the tables of its shapes."""
    model = np.zeros(1, layout.MODEL)
    for name in ("periods_per_day", "period", "wage", "overtime", "holding_cost", "abandonment_cost", "answer_within"):
        model[name] = getattr(scenario, name)
    for name, bounds in (("servers", scenario.server_bounds), ("price", scenario.price_bounds)):
        model[f"{name}_centre"], model[f"{name}_scale"] = centre_and_scale(bounds)
    model["nobody_leaves"] = nobody_leaves = scenario.mean_patience == math.inf
    model["fixed_price"] = scenario.price_bounds[0] == scenario.price_bounds[1]

    shapes = {
        layout.ARRIVALS: Exponential(),
        layout.UNIFORMS: Deterministic(),  # Unused: uniforms need no shape.
        layout.SERVICES: scenario.service,
        layout.PATIENCES: Deterministic() if nobody_leaves else scenario.patience,
        layout.DAYS: Gamma(scenario.day_cv**2) if scenario.day_cv**2 >= MIN_SCV else Deterministic(),
    }
    methods, tables = zip(*map(sampler, shapes.values()), strict=True)
    model["methods"], model["edges"] = methods, np.cumsum([0, *(table.size for table in tables)])
    model["means"] = 1.0, 1.0, scenario.mean_service, scenario.mean_patience, 1.0
    return model, np.concatenate(tables)


def joining_share(scenario: PoolScenario, prices: np.ndarray) -> np.ndarray:
    """The share of the visitors who join at each price."""
    shares = scenario.demand(prices) / scenario.demand(scenario.price_bounds[0])
    if not (valid := (shares >= 0) & (shares <= 1 + 1e-9)).all():
        raise share_error(prices[np.argmin(valid)])
    return shares


def share_error(price: float) -> ValueError:
    """A user's function can misbehave between the points at which its scenario checked it."""
    return ValueError(f"demand({price:g}) must be a number from 0 to the demand at the lowest price; fix the function")


def new_phases(scenario: PoolScenario) -> np.ndarray:
    """A record for each period of the profile, with its visitors' rate. The caller fills in the plan."""
    phases = np.zeros(scenario.periods, layout.PHASE)
    phases["visitor_rate"] = scenario.arrival_rates(scenario.price_bounds[0])
    return phases
