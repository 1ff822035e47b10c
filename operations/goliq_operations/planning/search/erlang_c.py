"""The textbook's roster, to compare a plan with."""

import numpy as np

from goliq_gym.pool.solver.erlang import steady_state
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.goal import USUAL_SHARE, Goal
from goliq_operations.planning.search.rosters import in_open_periods


def erlang_c_roster(model: Model, goal: Goal) -> np.ndarray:
    """Each period on its own and in steady state, with nobody leaving and every day alike.

    It meets the target in every period, whatever the target's span. The formula knows no cap on leaving.
    """
    forecast, is_open = model.forecast, model.forecast.is_open
    rates = forecast.arrivals.ravel() / forecast.period
    rates, loads = (in_open_periods(values, is_open) for values in (rates, rates * model.mean_services))
    services = np.divide(loads, rates, out=model.mean_services, where=rates > 0)
    share = max(goal.share or (0 if goal.max_mean_wait else USUAL_SHARE), goal.floor or 0)
    ring = model.ring.mean()
    within, mean_wait = max(goal.within - ring, 0), max((goal.max_mean_wait or np.inf) - ring, 0.01)

    servers = np.maximum(np.floor(loads) + 1, np.ceil(loads / (goal.max_occupancy or 1))).astype(int)
    short = is_open & (rates > 0)
    while short.any():
        steady = steady_state(rates[short], servers[short], services[short], within=within)
        short[short] = (steady.service_level < share) | (steady.mean_wait > mean_wait)
        servers += short
    return np.asarray(servers * is_open)
