"""What the compiled planner is given."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

MAX_NODES = 128
MAX_TRIALS = 64
STAGES = 6
RATES = 4
COARSE = 4  # Later periods, and the first guess for this one, use only one price in this many.
# The doubt in a forecast is averaged over these points of a normal distribution.
NORMAL_POINTS, NORMAL_WEIGHTS = hermegauss(RATES)
NORMAL_WEIGHTS /= NORMAL_WEIGHTS.sum()

# One run's state and beliefs.
SITUATION = np.dtype(
    [
        ("present", float),  # The mean number in the system when the period starts,
        ("deviation", float),  # its standard deviation, which is 0 unless the period lies ahead,
        ("busy", float),  # and the most of them who are in service.
        ("rate", float),  # The arrivals to expect at the lowest price.
        ("spread", float),  # The standard deviation of that forecast's logarithm.
        ("service", float),  # The rate at which one service ends.
        ("leaving", float),  # The rate at which one waiting customer leaves.
        ("refund", float),  # The price that those waiting have paid.
        ("length", float),  # The periods for which the decision is held.
        ("fewest", np.int64),  # The servers that may be chosen for this period,
        ("most", np.int64),
        ("cheapest", np.int64),  # and the places in the price list.
        ("dearest", np.int64),
    ]
)


class Costs(NamedTuple):
    """Of a server, a server past the roster and a waiting customer, for one period; and of one who leaves.

    The bounds on the servers are those of all later periods.
    """

    wage: float
    overtime: float
    holding: float
    abandonment: float
    fewest: float
    most: float


class PriceList(NamedTuple):
    """Evenly spaced prices, and the share of the lowest price's demand that each is told to keep."""

    prices: np.ndarray
    told: np.ndarray
    knots: np.ndarray  # Where each price lies among the knots at which a run corrects those shares.


class Starts(NamedTuple):
    """The numbers in the system with which the period may start, by run, point of the forecast and case."""

    numbers: np.ndarray
    weights: np.ndarray  # Of the cases.


class Chain(NamedTuple):
    """Working memory for the chain's costs, which one run after another uses."""

    nodes: np.ndarray  # The numbers in the system at which values are computed.
    ahead: np.ndarray  # The cost to come after the period, at each node.
    stages: np.ndarray
    ups: np.ndarray
    downs: np.ndarray
    pivots: np.ndarray
    running: np.ndarray
    rates: np.ndarray


class Search(NamedTuple):
    """Working memory for the search."""

    server_trials: np.ndarray
    price_trials: np.ndarray
    shares: np.ndarray  # The run's own response, at each price.
    best: np.ndarray  # The most profitable place for evenly spaced costs of a customer, from 0 to the highest price.
    envelope: np.ndarray


def new_scratch(prices: int) -> tuple[Chain, Search]:
    """Enough for the largest chain and the longest search."""
    chain = Chain(
        nodes=np.zeros(MAX_NODES),
        ahead=np.zeros(MAX_NODES),
        stages=np.zeros((STAGES + 1, MAX_NODES + 1, RATES)),
        ups=np.zeros((MAX_NODES, RATES)),
        downs=np.zeros((MAX_NODES, RATES)),
        pivots=np.zeros((MAX_NODES, RATES)),
        running=np.zeros(MAX_NODES),
        rates=np.zeros(RATES),
    )
    return chain, Search(
        server_trials=np.zeros((MAX_TRIALS, 2)),
        price_trials=np.zeros((MAX_TRIALS, 2)),
        shares=np.zeros(prices),
        best=np.zeros(prices // COARSE + 1, np.int64),
        envelope=np.zeros((prices // COARSE + 1, 2)),
    )
