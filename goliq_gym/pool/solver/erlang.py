"""The steady state of a pool with constant demand and exponential times: Erlang C, and Erlang A if customers leave.

Every function broadcasts its arguments. The formulas are closed forms, so no queue is cut off.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

_SMALLEST = 1e-280
_SERIES_BLOCK = 64


class Steady(NamedTuple):
    """Figures of all arrivals. An unstable queue has 1, infinity, 0 and 0."""

    wait_share: np.ndarray  # Who find every server busy.
    mean_wait: np.ndarray
    abandoned: np.ndarray
    service_level: np.ndarray


class Costs(Protocol):
    """A scenario, or an agent's view of one."""

    @property
    def wage(self) -> float:
        """For one server and a unit of time."""

    @property
    def holding_cost(self) -> float:
        """For one waiting customer and a unit of time."""

    @property
    def abandonment_cost(self) -> float:
        """For one who leaves, beyond the refund."""


def steady_state(
    rate: ArrayLike,
    servers: ArrayLike,
    mean_service: ArrayLike,
    mean_patience: ArrayLike = math.inf,
    within: ArrayLike = 0.0,
) -> Steady:
    """M/M/c+M at an arrival ``rate``. The service level is the share who start service ``within`` that time."""
    arrays = np.broadcast_arrays(*(np.asarray(x, float) for x in (rate, servers, mean_service, mean_patience, within)))
    figures = np.empty((len(Steady._fields), *arrays[0].shape))
    patient = np.isinf(arrays[3])
    with np.errstate(all="ignore"):
        for chosen, formula in ((patient, _erlang_c), (~patient, _erlang_a)):
            if chosen.any():
                figures[:, chosen] = formula(*(array[chosen] for array in arrays))
    return Steady(*figures)


def steady_profit(
    costs: Costs,
    rate: ArrayLike,
    servers: ArrayLike,
    price: ArrayLike,
    mean_service: ArrayLike,
    mean_patience: ArrayLike = math.inf,
) -> np.ndarray:
    """Profit per unit of time; minus infinity where the queue is unstable."""
    steady = steady_state(rate, servers, mean_service, mean_patience)
    stable = np.isfinite(steady.mean_wait)
    holding = costs.holding_cost * np.where(stable, steady.mean_wait, 0.0)
    each = np.multiply(price, 1 - steady.abandoned) - costs.abandonment_cost * steady.abandoned - holding
    profit = np.multiply(rate, np.where(np.equal(rate, 0), 0.0, each)) - np.multiply(costs.wage, servers)
    return np.where(stable | np.equal(rate, 0), profit, -np.inf)


def _log_free(load: np.ndarray, servers: np.ndarray) -> np.ndarray:
    """The log of the probability that a server is free, over that of all busy with nobody waiting."""
    from scipy import special

    tail = special.gammaincc(servers, load)
    direct = np.log(tail) + load + special.gammaln(servers + 1) - special.xlogy(servers, load)
    # Far into overload the Poisson tail underflows, and the sum is close to geometric with a tiny weight.
    spare = load - servers + 1
    overloaded = np.log(servers / (spare + (servers - 1) / (spare + 2)))
    return np.where(servers > 0, np.where(tail > _SMALLEST, direct, overloaded), -np.inf)


def _erlang_c(rate: np.ndarray, servers: np.ndarray, service: np.ndarray, _: np.ndarray, within: np.ndarray) -> Steady:
    load = rate * service
    stable, clearing = load < servers, servers / service - rate
    waits = np.where(stable, 1 / (1 + np.exp(_log_free(load, servers)) * (1 - load / servers)), 1.0)
    answered = np.where(stable, 1 - waits * np.exp(-clearing * within), 0.0)
    return Steady(waits, np.where(stable, waits / clearing, np.inf), np.zeros_like(load), answered)


def _erlang_a(
    rate: np.ndarray, servers: np.ndarray, service: np.ndarray, patience: np.ndarray, within: np.ndarray
) -> Steady:
    """In units of the patience, x is the rate at which a full pool serves and y that at which customers come."""
    x, y = servers * patience / service, rate * patience
    log_busy = _log_series(x, y)
    waits = np.where(servers > 0, 1 / (1 + np.exp(_log_free(rate * service, servers) - log_busy)), 1.0)

    def served_after(time: np.ndarray | float) -> np.ndarray:
        """Of those who find the pool full, the share whose service starts later than this."""
        time = time / patience
        decay = -y * np.expm1(-time) - (x + 1) * time
        return x / (x + 1) * np.exp(_log_series(x + 1, y * np.exp(-time)) - log_busy + decay)

    # Two forms of one share. Each keeps its digits where the other loses them.
    served = np.where(_is_light(x, y) | (y < 1), served_after(0.0), -x / y * np.expm1(-log_busy))
    abandoned = waits * np.maximum(1 - served, 0.0)
    in_time = served - served_after(within) if within.any() else 0.0
    return Steady(waits, abandoned * patience, abandoned, 1 - waits + waits * in_time)


def _is_light(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Where y is far below x, the gamma function's form of the series cancels badly, and the series itself is quick."""
    return y <= x - 4 * np.sqrt(x)


def _log_series(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The log of 1 + y / (x + 1) + y**2 / ((x + 1) (x + 2)) + ..."""
    from scipy import special

    quick = _is_light(x, y)
    result = np.where(x > 0, np.log(special.gammainc(x, y)) + y + special.gammaln(x + 1) - special.xlogy(x, y), y)
    x, y = x[quick, None], y[quick, None]
    total, term, done = np.ones(len(x)), np.ones((len(x), 1)), 0
    while (going := term[:, 0] > 1e-16 * total).any():
        terms = term[going] * np.cumprod(y[going] / (x[going] + done + np.arange(1, _SERIES_BLOCK + 1)), axis=1)
        total[going] += terms.sum(axis=1)
        term[going], done = terms[:, -1:], done + _SERIES_BLOCK
    result[quick] = np.log(total)
    return np.where(np.isfinite(result), result, 0.0)  # With nobody coming the series is 1.
