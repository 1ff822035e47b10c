"""Given customers under a given roster, on the dynamics of the environment."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from goliq_gym.pool.kernel import layout
from goliq_gym.pool.kernel.roster import Roster, run_roster


class Outcome(NamedTuple):
    """What a roster did to each visitor, and in each period."""

    waits: np.ndarray  # Up to the start of service or to leaving. NaN for one who did not join, or still waits.
    left: np.ndarray
    profit: np.ndarray
    overtime: np.ndarray  # Busy time beyond the roster.
    busy_time: np.ndarray
    arrivals: np.ndarray


class Visitors:
    """The same people, under one roster after another.

    Period j is [``edges[j]``, ``edges[j + 1]``). The periods may be uneven, and the last may never end.
    """

    def __init__(self, table: np.ndarray, offsets: np.ndarray, edges: np.ndarray, model: np.ndarray) -> None:
        self.table, self.offsets, self.edges, self.model = table, offsets, edges, model
        # Memory that is never written costs nothing, so these follow the longest line.
        self._queue = np.empty(2 * table.shape[1], layout.CUSTOMER)
        self._trace = np.empty((layout.NUMBER + 1, table.shape[1] + 1))
        self._busiest = int(np.diff(self.offsets).max())

    @classmethod
    def of(cls, arrivals: ArrayLike, services: ArrayLike, patiences: ArrayLike, edges: ArrayLike) -> "Visitors":
        """Customers who all join, in order of arrival. A patience may be 0 or infinite."""
        visitors, edges = np.zeros((layout.DAYS, np.size(arrivals))), np.array(edges, float)
        visitors[layout.ARRIVALS], visitors[layout.SERVICES], visitors[layout.PATIENCES] = arrivals, services, patiences
        times = visitors[layout.ARRIVALS]
        if edges.ndim != 1 or edges.size < 2 or not (np.isfinite(edges[0]) and (edges[1:] > edges[:-1]).all()):
            raise ValueError("the edges of the periods must be a list of rising times")
        if not ((times[1:] >= times[:-1]).all() and (times[:1] >= edges[0]).all() and (times[-1:] < edges[-1]).all()):
            raise ValueError("arrivals must be sorted, and lie from the first edge to before the last")
        if not ((visitors[layout.SERVICES :] >= 0).all() and np.isfinite(visitors[layout.SERVICES]).all()):
            raise ValueError("service times must be finite, and neither they nor patiences may be negative or NaN")
        model = np.zeros(1, layout.MODEL)
        model["nobody_leaves"] = np.isinf(visitors[layout.PATIENCES]).all()
        return cls(visitors, np.searchsorted(times, edges), edges, model)

    def play(self, servers: ArrayLike, prices: ArrayLike = 0.0, shares: ArrayLike = 1.0, waits: bool = True) -> Outcome:
        """Play a roster from empty; a short one is repeated. Without ``waits`` only the periods' books are kept."""
        phases = np.zeros(np.size(servers), layout.PHASE)
        phases["servers"], phases["price"], phases["share"] = servers, prices, shares
        if not phases.size or phases["servers"].min() < 0:
            raise ValueError("a roster needs at least one period, and no negative number of servers")
        most, count = int(phases["servers"].max()), self.table.shape[1] if waits else 0
        system = np.zeros(1, layout.SYSTEM)
        system["stop"] = len(self._queue)
        roster = Roster(
            *(self.model, phases, self.edges, self.offsets, self.table, system),
            in_service=np.empty(most, layout.SERVICE),
            queue=self._queue,
            trace=self._trace if waits else np.empty((0, 0)),
            books=np.empty((4, len(self.edges) - 1)),
            waits=np.full(count, np.nan),
            left=np.zeros(count, bool),
        )
        run_roster(roster, layout.new_space(self._busiest, most))
        return Outcome(roster.waits, roster.left, *roster.books)
