"""The plain arrays that hold the kernel's state, inputs and results."""

from typing import NamedTuple

import numpy as np

from goliq_gym.kernel.simd import WIDTH, aligned_zeros
from goliq_gym.single.observation import LOG_FIELDS

ARRIVAL_STREAM, SERVICE_STREAM = range(2)

# How one shape is drawn, and where its table lies among all the tables.
SAMPLER = np.dtype([("method", "i8"), ("start", "i8"), ("stop", "i8")], align=True)

# One scenario: the only one, or a member of a family.
MODEL = np.dtype(
    [
        ("samplers", "i8", 2),  # For each stream.
        ("holding_cost", "f8"),
        ("warmup", "f8"),
        ("mu_centre", "f8"),
        ("mu_scale", "f8"),
        ("price_centre", "f8"),
        ("price_scale", "f8"),
        ("best_profit", "f8"),
        ("twin_price", "f8"),
        ("twin_mean_gap", "f8"),
        ("twin_mean_service", "f8"),
        ("twin_time_cost", "f8"),  # Its staffing cost plus the optimal profit, per unit of time.
    ],
    align=True,
)

# One queue between two cycles. Every time but `arrival` is a difference, so none loses precision as the clock grows.
LANE = np.dtype(
    [
        ("keys", "u8", 2),  # For each stream.
        ("member", "i8"),
        ("cycle", "i8"),
        ("served", "i8"),  # The customer who entered service last. The next four fields are that customer's.
        ("wait", "f8"),
        ("busy_age", "f8"),
        ("twin_wait", "f8"),
        ("arrival", "f8"),  # Kept only while recording.
        ("pending", "i8"),  # The first customer who has not arrived yet.
        ("pending_in", "f8"),  # The time until that arrival.
        ("ring_start", "i8"),  # The lane's cohorts are a ring in the shared pool.
        ("ring_size", "i8"),  # A power of two.
        ("oldest_cohort", "i8"),  # These two count up for ever, and wrap when they index the ring.
        ("next_cohort", "i8"),
    ],
    align=True,
)

# The customers, up to number `last`, whose gaps began in one cycle. They keep its price however long they wait.
COHORT = np.dtype([("last", "i8"), ("price", "f8"), ("mean_gap", "f8"), ("control_weight", "f8")], align=True)

# The rows of the decisions. A lane with no customers sits the step out.
MU, PRICE, ARRIVAL_RATE, STAFFING_RATE, CUSTOMERS = range(5)

INFO_FIELDS = (
    "cycle",
    "customers",
    "duration",
    "mu",
    "price",
    "mean_wait",
    "mean_busy_age",
    "queue_length",
    "revenue",
    "holding_cost",
    "staffing_cost",
    "profit",
    "raw_regret",
    "regret",
)
TRACE_FIELDS = ("arrival", "wait", "busy_age", "price", "previous_service")
ARRIVALS, WAITS, BUSY_AGES, PRICES, SERVICES = range(len(TRACE_FIELDS))

# A tile is up to WIDTH neighbouring lanes with the same cycle length. Its customers are simulated in blocks that stay
# in the processor's first cache. A few more gaps are drawn, usually enough to count the queue at the cycle's end.
BLOCK = 88
LOOK_AHEAD = 6
_BLOCK_SIZE = (BLOCK + LOOK_AHEAD + 2) * WIDTH

# One thread's working space. Blocks hold customer i of lane j at [i * width + j]; the rest have one value a lane.
_BLOCKS = ("u", "v", "mean_gaps", "waits", "busy_ages", "one_lane")
_PER_LANE = (
    *(
        "mean_gap",
        "mean_service",
        "twin_mean_gap",
        "twin_mean_service",
        "new_control_weight",
        "wait",
        "busy_age",
        "twin_wait",
    ),
    *("sum_u", "sum_v", "sum_v2", "sum_gap", "sum_gap2", "sum_twin_wait", "sum_wait", "sum_busy_age", "warmup_wait"),
    *("leftovers", "leftover_u", "leftover_revenue", "leftover_control"),
)
TILE = np.dtype(
    [("counters", "u8", _BLOCK_SIZE), ("unbounded", "f8", LOG_FIELDS * WIDTH)]
    + [(name, "f8", _BLOCK_SIZE) for name in _BLOCKS]
    + [(name, "f8", WIDTH) for name in _PER_LANE],
    align=True,
)


class Job(NamedTuple):
    """The arrays of one step. The last three are its results."""

    models: np.ndarray
    samplers: np.ndarray
    tables: np.ndarray
    lanes: np.ndarray
    cohorts: np.ndarray
    decisions: np.ndarray
    observations: np.ndarray
    infos: np.ndarray
    traces: np.ndarray


def new_tile() -> np.ndarray:
    """A zeroed tile that starts on a cache line, as SIMD loads prefer."""
    return aligned_zeros(1, TILE)
