"""What the compiled planner is given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

MAX_NODES = 128
MAX_TRIALS = 64
STAGES = 6
RATES = 4
_PRICES = 1025

# One run's state and beliefs.
SITUATION = np.dtype(
    [
        ("busy", float),
        ("waiting", float),
        ("rate", float),  # The arrivals to expect at the lowest price.
        ("spread", float),  # The standard deviation of that forecast's logarithm.
        ("service", float),  # The rate at which one service ends.
        ("leaving", float),  # The rate at which one waiting customer leaves.
        ("refund", float),  # The price that those waiting have paid.
        ("length", float),  # The periods for which the decision is held.
        ("fewest", np.int64),  # The bounds on the servers.
        ("most", np.int64),
        ("dearest", np.int64),  # The highest place in the price list that may be chosen.
    ]
)


class Costs(NamedTuple):
    """Of a server, a server past the roster and a waiting customer, for one period; and of one who leaves."""

    wage: float
    overtime: float
    holding: float
    abandonment: float


class PriceList(NamedTuple):
    """Evenly spaced prices, and the share of the lowest price's demand that each keeps."""

    prices: np.ndarray
    shares: np.ndarray
    best: np.ndarray  # The most profitable place for evenly spaced costs of a customer, from 0 to the highest price.


def new_price_list(bounds: tuple[float, float], response: Sequence[float]) -> PriceList:
    """From the shares of demand at evenly spaced prices between the bounds."""
    prices = np.linspace(*bounds, _PRICES if bounds[1] > bounds[0] else 1)
    shares = np.interp(prices, np.linspace(*bounds, len(response)), response)
    best = [np.argmax((prices - cost) * shares) for cost in np.linspace(0.0, bounds[1], len(prices))]
    return PriceList(prices, shares, np.array(best, np.int64))


class Scratch(NamedTuple):
    """Working memory, which one run after another uses."""

    nodes: np.ndarray  # The numbers in the system at which values are computed.
    ahead: np.ndarray  # The cost to come after the period, at each node.
    stages: np.ndarray
    up: np.ndarray
    down: np.ndarray
    pivots: np.ndarray
    running: np.ndarray
    rates: np.ndarray
    server_trials: np.ndarray
    price_trials: np.ndarray


def new_scratch() -> Scratch:
    """Enough for the largest chain and the longest search."""
    return Scratch(
        nodes=np.zeros(MAX_NODES),
        ahead=np.zeros(MAX_NODES),
        stages=np.zeros((STAGES + 1, MAX_NODES + 1, RATES)),
        up=np.zeros((MAX_NODES, RATES)),
        down=np.zeros((MAX_NODES, RATES)),
        pivots=np.zeros((MAX_NODES, RATES)),
        running=np.zeros(MAX_NODES),
        rates=np.zeros(RATES),
        server_trials=np.zeros((MAX_TRIALS, 2)),
        price_trials=np.zeros((MAX_TRIALS, 2)),
    )
