"""The plain arrays that hold the kernel's state, inputs and results."""

from typing import NamedTuple

import numpy as np

from goliq_gym.kernel.ordering import room_for_times
from goliq_gym.kernel.simd import WIDTH, aligned_zeros

# The random streams. The first four are also the rows of an array of visitors.
ARRIVALS, UNIFORMS, SERVICES, PATIENCES, DAYS = range(5)
STREAMS = DAYS + 1

# A replay has three more tables: where each period's rows begin, a row for each customer, and equally likely patiences
# in order, with a 0 after them. A customer's patience is drawn from number SHORTEST on, and is at least their wait.
LOG_OFFSETS, LOG_ROWS, LOG_PATIENCES = range(STREAMS, STREAMS + 3)
TABLES = LOG_PATIENCES + 1
INTO_PERIOD, OWN_SERVICE, OWN_WAIT, SHORTEST = range(LOG_COLUMNS := 4)

SERVERS, PRICE, SHARE = range(3)  # Rows of the decisions. The share is that of the visitors who join.
RESTING = -1.0  # In place of the servers: the lane sits this step out.

INFO_FIELDS = (
    *("period", "servers", "price", "arrivals", "started", "abandoned", "answered", "customers"),
    *("waiting_time", "overtime", "busy", "queue_length", "revenue", "profit", "regret"),
)
TRACE_FIELDS = ("arrival", "wait", "service", "patience", "price", "left")
WAIT, LEFT = TRACE_FIELDS.index("wait"), TRACE_FIELDS.index("left")
NUMBER = len(TRACE_FIELDS)  # A last row, which only `run_roster` reads.


def _record(integers: str, floats: str, *others: tuple[str, str, int]) -> np.dtype:
    return np.dtype([*((name, "i8") for name in integers.split()), *((name, "f8") for name in floats.split()), *others])


# A scenario's constants. Stream s is drawn by `methods[s]` from `tables[starts[s] : stops[s]]`, times `means[s]`.
MODEL = _record(
    "periods periods_per_day lead first_phase nobody_leaves fixed_price",
    "period wage overtime holding_cost abandonment_cost answer_within "
    "servers_centre servers_scale price_centre price_scale",
    ("methods", "i8", STREAMS),
    ("starts", "i8", TABLES),
    ("stops", "i8", TABLES),
    ("means", "f8", STREAMS),
)

# One period of the profile: the visitors' rate, and the yardstick's decision.
PHASE = _record("servers", "visitor_rate price share")

CUSTOMER = _record("", "arrival service patience price number")
SERVICE = _record("", "finish length")

# A pool between two periods, with the books of the last. Its line is `queue[head:tail]`, and it owns
# `queue[start:stop]`. `wanted` is the room that it lacked to finish a period.
SYSTEM = _record(
    "periods busy head tail start stop wanted unfinished arrivals started abandoned answered completed",
    "waiting_time ended_waits busy_time completed_service overtime revenue profit",
)

# A lane has two systems, its own and then its twin. `wanted` is the working space or the trace that it lacked.
# Its episode began in `first_period` of a replay's lap, or else in period 0.
LANE = _record("member first_period periods arrivals_today wanted", "", ("keys", "u8", STREAMS))


class Period(NamedTuple):
    """One period on the clock, with its decision."""

    begin: float
    end: float
    servers: int
    price: float
    share: float


class Customer(NamedTuple):
    """As in ``CUSTOMER``."""

    arrival: float
    service: float
    patience: float
    price: float
    number: float


class Line(NamedTuple):
    """Places from ``first`` to before ``last``: in ``queue``, or among the ``visitors`` who just ``joined``."""

    queue: np.ndarray
    visitors: np.ndarray
    joined: np.ndarray
    price: float
    is_new: bool
    first: int
    last: int


class Space(NamedTuple):
    """One thread's working arrays."""

    visitors: np.ndarray
    counters: np.ndarray
    joined: np.ndarray  # The numbers of the visitors who join.
    free_at: np.ndarray  # For ordering the times at which the rostered servers are next free.
    unfinished: np.ndarray


class Job(NamedTuple):
    """All that one step of the lanes reads and writes."""

    models: np.ndarray  # One for each member.
    tables: np.ndarray
    phases: np.ndarray
    lanes: np.ndarray
    systems: np.ndarray
    in_service: np.ndarray  # A row for each system.
    queue: np.ndarray
    decisions: np.ndarray
    observations: np.ndarray
    infos: np.ndarray
    traces: np.ndarray


def new_space(visitors: int, servers: int) -> Space:
    """One thread's working arrays, for a period with up to this many visitors and servers."""
    room = WIDTH * (visitors // WIDTH + 2)
    return Space(
        visitors=aligned_zeros(DAYS * room).reshape(DAYS, room),
        counters=aligned_zeros(room).view(np.uint64),
        joined=np.empty(room, np.uint64),
        free_at=aligned_zeros(room_for_times(servers)),
        unfinished=np.empty(servers + 1, SERVICE),
    )
