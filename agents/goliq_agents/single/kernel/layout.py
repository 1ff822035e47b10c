"""The records and tables that the agents share with their compiled loops."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from goliq_gym.single.observation import OBSERVATION_FIELDS, Observation

# One element of a structured array. Compiled code reads and writes its fields as attributes.
Record: TypeAlias = Any

HIGHEST_LOAD = 1 - 1e-5

# The columns of a batch's SCVs. The first leaves out what rare long gaps add, because they make no queue.
ARRIVAL_SCV, SERVICE_SCV, FULL_ARRIVAL_SCV, GAPS_SEEN = range(4)

SEEN = np.dtype([(name, float) for name in OBSERVATION_FIELDS])


def as_records(seen: Observation, runs: int) -> np.ndarray:
    """A batch of decoded observations, with one ``SEEN`` record for each run."""
    records = np.empty(runs, SEEN)
    for name, values in zip(OBSERVATION_FIELDS, seen, strict=True):
        records[name] = values
    if not np.isfinite(records.view(float)).all() or records["cycle_length"].min() < 1:
        raise ValueError("an agent can learn only from finite observations of a cycle that served someone")
    return records


class Costs(NamedTuple):
    """The costs, tabulated. A capacity's *level* is ``log(mu / lowest_mu)``, and runs from 0 to ``top``."""

    holding: float
    staffing: np.ndarray  # At evenly spaced levels.
    lowest_mu: float
    top: float


class Demand(NamedTuple):
    """The told demand curve, tabulated at evenly spaced *positions* from 0 to ``top``.

    A position stands for a price. Over one unit of position, demand falls by up to a factor of e.
    """

    prices: np.ndarray
    log_rates: np.ndarray
    errors: np.ndarray  # In columns, the ways in which log demand may differ, each by one standard deviation.
    top: float


# A level, a slope and five bends.
ERRORS = 7
# The changes in log demand that are watched for.
SHIFTS = (-0.4, -0.1, -0.025, 0.025, 0.1, 0.4)
# A policy has a decision at each of this many backlogs.
NODES = 10

BELIEF = np.dtype(
    [
        # The normal equations of the errors' weights, as if arrivals were Poisson, and the customers behind them.
        ("information", float, (ERRORS, ERRORS)),
        ("evidence", float, ERRORS),
        ("customers", float),
        # The weights averaged over the hypotheses, and the probability that the curve is right.
        ("weights", float, ERRORS),
        ("trust", float),
        # The squared errors of the predicted counts, over Poisson's variance, summed over this many cycles.
        ("squared_surprises", float),
        ("cycles", float),
        # For each shift, the log likelihood ratio since it last was zero.
        ("alarm", float, len(SHIFTS)),
        # The part of the evidence that came in since a change was first suspected.
        ("recent_information", float, (ERRORS, ERRORS)),
        ("recent_evidence", float, ERRORS),
        ("recent_customers", float),
        # Weighted sums over the cycles' mean waits, and how far they show the two-moment formula to be off.
        ("wait_weight", float),
        ("wait_evidence", float),
        ("wait_squares", float),
        ("misfit", float),
        # How the last cycle ended. All are zero at the start of an episode.
        ("backlog", float),
        ("last_wait", float),
        ("under_way", float),
        ("last_position", float),
        # The plan's static position, and its change for that backlog.
        ("static_position", float),
        ("answer", float),
        # The side of the next probe, 1 or -1.
        ("side", float),
    ]
)

PLAN = np.dtype(
    [
        # The best static decision, how far from it to probe, and whether the capacity follows a probe.
        ("level", float),
        ("position", float),
        ("probe", float),
        ("probes_at_same_load", float),
        # The decision at each backlog, as a change from the static one.
        ("backlogs", float, NODES),
        ("level_changes", float, NODES),
        ("position_changes", float, NODES),
        # What the plan was made for.
        ("log_rate", float),
        ("variability", float),
        ("cycle_length", float),
        ("customers", float),
    ]
)


class Filter(NamedTuple):
    """The arrays of ``LocalDemand``."""

    level: np.ndarray
    slope: np.ndarray
    level_variance: np.ndarray
    covariance: np.ndarray
    slope_variance: np.ndarray


class Box(NamedTuple):
    """The bounds and the costs of ``GOLiQBlind``."""

    mu_bounds: tuple[float, float]
    price_bounds: tuple[float, float]
    holding_cost: float
    staffing_costs: np.ndarray  # At evenly spaced capacities.
    edge_slopes: tuple[float, float]


class Moments(NamedTuple):
    """The arrays of ``Variability``."""

    gaps: np.ndarray
    long_gaps: np.ndarray
    services: np.ndarray
    last_wait: np.ndarray
    lowest_rate: np.ndarray
    highest_rate: np.ndarray


class Slopes(NamedTuple):
    """The arrays of ``CongestionModel`` that hold the slope of the queue's length in the load."""

    settled: np.ndarray
    measured: np.ndarray
    modelled: np.ndarray
    brownian_variance: np.ndarray
    stretch: np.ndarray
    stretch_products: np.ndarray
