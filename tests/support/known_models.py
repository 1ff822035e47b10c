"""Models with known rates and exponential times, for trying the planner's search with no log between."""

import dataclasses
import math

import numpy as np
from scipy import optimize

import goliq_gym as g
from goliq_operations.planning.fit.days import count_days
from goliq_operations.planning.fit.forecast import Forecast
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.fit.patience import UNLIMITED, exponential_patience
from goliq_operations.planning.goal import Costs, parse_goal
from goliq_operations.planning.report.scenario import as_scenario
from goliq_operations.planning.search.planner import Planner
from goliq_operations.planning.search.shifts.rules import parse_rules

EXPONENTIAL = -np.log1p(-(np.arange(1000) + 0.5) / 1000)


def known_model(calls, service=180, patience=300, period=3600, weekend=None):
    """``calls`` has the mean for each open hour, and ``weekend`` that for Saturday and Sunday if they differ."""
    days = [calls] if weekend is None else [calls] * 5 + [weekend] * 2
    arrivals = np.repeat([[day.get(hour, 0.0) for hour in range(24)] for day in days], 3600 // period, axis=1)
    groups = [tuple(range(7))] if weekend is None else [(0, 1, 2, 3, 4), (5, 6)]
    evidence = count_days(np.arange(4, 18, 0.01) * 86_400, period, True, "auto")
    forecast = Forecast(arrivals * period / 3600, 0.0, 0.0, groups, evidence, [])
    waits = UNLIMITED if math.isinf(patience) else exponential_patience(patience, "given")
    return Model(forecast, service * EXPONENTIAL / EXPONENTIAL.mean(), waits)


def planner(target=None, shifts=None, break_=None, *, most=1000, effort=0.03, costs=None, shrinkage=0.0, **goal):
    rules = parse_rules(shifts, break_, goal.pop("overhang", False), goal.pop("days_a_week", None), bool(costs))
    goal = parse_goal(target, goal.pop("max_abandoned", None), costs, **goal)
    return Planner(goal, most, effort, np.random.default_rng(0), lambda: None, rules, shrinkage)


def exact_valuer(model, within=20.0, costs=None):
    """A function from the servers of each period to their value by the Markov chain, which simulates nothing."""
    is_open = model.forecast.is_open
    scenario = as_scenario(model, 30 * is_open, costs or Costs(1, 1), within, 100, "hour")
    scenario = dataclasses.replace(scenario, service=g.Exponential(), plan=None)

    def value(servers):
        last_shift = np.maximum.accumulate(np.where(is_open, np.arange(is_open.size), 0))
        return g.evaluate_plan(scenario, np.asarray(servers)[last_shift])

    return value


def cheapest_cover(need):
    """The paid hours of 8 h and 4 h shifts for a repeated day of half hours, by a plain integer program."""
    shapes = [np.arange(8), *(np.delete(np.arange(16), pause) for pause in range(6, 10))]
    covers = [np.isin(np.arange(48), (start + shape) % 48) for shape in shapes for start in range(48)]
    hours = [4] * 48 + [8] * 192
    inside = [not (cover & (need == 0)).any() for cover in covers]
    bounds, enough = optimize.Bounds(0, 1000 * np.array(inside)), optimize.LinearConstraint(np.transpose(covers), need)
    return round(optimize.milp(hours, constraints=enough, integrality=1, bounds=bounds).fun)
