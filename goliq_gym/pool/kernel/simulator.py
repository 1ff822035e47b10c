"""Owns the kernel's arrays: allocates and grows them, seeds lanes, and turns actions into decisions."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from goliq_gym.controls import LOG_DIVISOR, decision_at, not_finite_error
from goliq_gym.kernel.jit import specialised
from goliq_gym.kernel.threads import Kernel, ThreadSavings, run_step, useful_threads
from goliq_gym.pool.kernel import layout
from goliq_gym.pool.kernel.lanes import run_chunks, run_lanes
from goliq_gym.pool.kernel.model import Members, share_error
from goliq_gym.pool.observation import FIELD_COUNT
from goliq_gym.world import Step

MAX_SERVERS_IN_ALL_LANES = 100_000_000
MAX_WAITING_IN_ALL_LANES = 20_000_000
MAX_RECORDED_PER_STEP = 50_000_000
# Python sees Ctrl-C only between calls of the kernel, so a call gets a fraction of a second's work.
_VISITORS_PER_CALL = 10_000_000
_FIRST_ROOM = 8
_TRACE_ROWS = layout.NUMBER + 1


class Simulator:
    """Independent pools, each with a twin that plays the yardstick.

    With ``draws_members``, each reset draws one of ``members`` for the lane, and the info has its number. If one is a
    replay, each reset draws a day too, and the info has that.
    """

    trace_fields: tuple[str, ...] = layout.TRACE_FIELDS
    trace_count = "customers"
    _lone_job: layout.Job | None

    def __init__(self, members: Members, lanes: int, record: bool, threads: int, draws_members: bool = False) -> None:
        self._members, self._record = members, record
        # The first lane's. The bounds, the calendar and the lead are the same in all.
        self._first, self._top_demand = members.scenarios[0], float(members.top_demands[0])
        drawn = ("member",) * draws_members + ("first_day",) * bool(members.first_days)
        self.info_fields: tuple[str, ...] = layout.INFO_FIELDS + drawn
        self._visitors = members.most_visitors
        most_servers, lead = self._first.server_bounds[1], self._first.lead
        _check_size(lanes * most_servers, MAX_SERVERS_IN_ALL_LANES, "num_envs times the top of server_bounds is")
        _check_size(lanes * lead, MAX_SERVERS_IN_ALL_LANES, "num_envs times lead is")
        _check_size(lanes * self._visitors * record, MAX_RECORDED_PER_STEP, "the customers that record=True keeps are")
        if not draws_members:
            members.prepare([0])

        self._lanes, self._systems = np.zeros(lanes, layout.LANE), np.zeros(2 * lanes, layout.SYSTEM)
        self._in_service = np.zeros((2 * lanes, most_servers), layout.SERVICE)
        self._decisions = np.zeros((layout.SHARE + 1, lanes))
        self._ordered = np.zeros((lanes, lead))  # The servers of the coming periods.
        self._drawn = np.zeros((lanes, len(drawn)))  # The last fields of the info, which a reset settles.
        self._lay_out_queues()
        self._room, self._threads = 2 * self._visitors + 32, useful_threads(threads, lanes)
        self._new_spaces()
        self._savings = ThreadSavings()
        self._counts_queues = False  # Only once they have room for more than their limit.

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spaces": None, "_lone_job": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Ray and Dask hand back read-only arrays.
        vars(self).update(state | {name: v.copy() for name, v in state.items() if isinstance(v, np.ndarray)})
        self._new_spaces()

    def reset(self, lanes: np.ndarray, generators: Sequence[np.random.Generator]) -> tuple[np.ndarray, np.ndarray]:
        """Empty these lanes, and key their streams from their generators."""
        fresh, infos = self._draw_episodes(generators)
        self._members.prepare(fresh["member"].tolist())
        self._lanes[lanes], self._drawn[lanes] = fresh, infos[:, len(layout.INFO_FIELDS) :]
        member = self._lanes["member"][0]
        self._first, self._top_demand = self._members.scenarios[member], float(self._members.top_demands[member])
        self._lone_job = None
        for name in ("periods", "busy", "head", "tail"):
            self._systems[name].reshape(-1, 2)[lanes] = 0
        if self._counts_queues and len(lanes) == len(self._lanes):
            self._lay_out_queues()
        observations = np.zeros((len(lanes), FIELD_COUNT + self._first.lead), np.float32)
        observations[:, 0] = fresh["first_period"] % self._first.periods / self._first.periods
        return observations, infos

    def run(self, actions: np.ndarray, resting: np.ndarray | None) -> Step:
        """Play one period in every lane that is not resting."""
        if not np.isfinite(actions).all():
            raise not_finite_error(actions)
        decisions, actions = self._decisions, np.minimum(np.maximum(actions, -2), 2)  # A huge one would overflow.
        decisions[layout.SERVERS], decisions[layout.PRICE] = self._first.from_action(actions)
        decisions[layout.SHARE] = self._members.joining_shares(self._lanes["member"], decisions[layout.PRICE])
        if self._counts_queues:
            self._check_queues()
        job = self._new_job()
        if self._first.lead:
            self._order(job)
        if resting is not None:
            decisions[layout.SERVERS, resting] = layout.RESTING
        while self._run_all(job):
            job = self._make_room(job)
        return Step(job.observations, job.infos, self._traces(job))

    def run_alone(self, capacity_action: float, price_action: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``run`` for a single lane, where Python's overhead is most of the cost."""
        scenario = self._first
        (low, high), (price_low, price_high) = scenario.server_bounds, scenario.price_bounds
        price = decision_at(price_action, price_low, price_high)
        share = 1.0 if price == price_low else scenario.demand(price) / self._top_demand
        if not 0 <= share <= 1 + 1e-9:
            raise share_error(price)
        if self._counts_queues:
            self._check_queues()
        decisions = self._decisions
        decisions[layout.SERVERS, 0] = round(decision_at(capacity_action, low, high))
        decisions[layout.PRICE, 0], decisions[layout.SHARE, 0] = price, share
        job = self._lone_job
        if job is None or self._record:
            job = self._lone_job = self._new_job()
        if scenario.lead:
            self._order(job)
        while _kernel().alone(0, 1, self._spaces[0], job):
            job = self._lone_job = self._make_room(job)
        return job.observations[0].copy(), job.infos[0], self._traces(job) if self._record else job.traces

    def _draw_episodes(self, generators: Sequence[np.random.Generator]) -> tuple[np.ndarray, np.ndarray]:
        """New lanes and their infos. Each draw has its own word, so a member's episode is the same as when alone."""
        fields, member_word, day_word = self.info_fields, layout.STREAMS, layout.STREAMS + 1
        count = layout.STREAMS + (2 if self._members.first_days else "member" in fields)
        words = np.array([each.bit_generator.random_raw(count) for each in generators], np.uint64).reshape(-1, count)
        fresh, infos = np.zeros(len(words), layout.LANE), np.zeros((len(words), len(fields)))
        fresh["keys"] = words[:, : layout.STREAMS]
        if "member" in fields:
            infos[:, fields.index("member")] = fresh["member"] = words[:, member_word] % len(self._members.scenarios)
        for member, (days, periods) in self._members.first_days.items():
            lanes = fresh["member"] == member
            chosen = words[lanes, day_word] % len(days)
            infos[lanes, fields.index("first_day")], fresh["first_period"][lanes] = days[chosen], periods[chosen]
        return fresh, infos

    def _order(self, job: layout.Job) -> None:
        """Put the chosen servers on order, and those whose time has come to work."""
        chosen = self._decisions[layout.SERVERS, :, None]
        is_first = self._lanes["periods"][:, None] == 0
        servers = np.where(is_first, chosen, np.concatenate([self._ordered, chosen], axis=1))
        self._decisions[layout.SERVERS], self._ordered = servers[:, 0], servers[:, 1:]
        job.observations[:, FIELD_COUNT:] = np.log1p(self._ordered) / LOG_DIVISOR

    def _run_all(self, job: layout.Job) -> bool:
        count, work = len(self._lanes), self._visitors + self._in_service.shape[1] + 1
        most = _VISITORS_PER_CALL // work
        lacking = False
        for start in range(0, count, most):
            lanes = range(start, min(start + most, count))
            lacking |= run_step(_kernel(), self._savings, self._spaces, job, lanes, 2 * work)  # With the twin's.
        return lacking

    def _new_spaces(self) -> None:
        self._spaces = [layout.new_space(self._room, self._in_service.shape[1]) for _ in range(self._threads)]
        self._lone_job = None

    def _lay_out_queues(self) -> None:
        self._systems["start"] = _FIRST_ROOM * np.arange(len(self._systems))
        self._systems["stop"] = self._systems["start"] + _FIRST_ROOM
        self._queue = np.zeros(_FIRST_ROOM * len(self._systems), layout.CUSTOMER)
        self._counts_queues, self._lone_job = False, None

    def _new_job(self) -> layout.Job:
        count, models = len(self._lanes), self._members.models
        infos = np.zeros((count, len(self.info_fields)))
        if self._drawn.size:
            infos[:, len(layout.INFO_FIELDS) :] = self._drawn
        return layout.Job(
            *(models.records, models.tables, models.phases, self._lanes, self._systems, self._in_service, self._queue),
            decisions=self._decisions,
            observations=np.empty((count, FIELD_COUNT + self._first.lead), np.float32),
            infos=infos,
            traces=np.zeros((count, _TRACE_ROWS, self._visitors + 1) if self._record else (1, 0, 0)),
        )

    def _traces(self, job: layout.Job) -> np.ndarray:
        if not self._record:
            return job.traces
        longest = int(job.infos[:, self.info_fields.index(self.trace_count)].max())
        return job.traces[:, : layout.NUMBER, :longest]

    def _queue_lengths(self) -> np.ndarray:
        return self._systems["tail"] - self._systems["head"]

    def _check_queues(self) -> None:
        if (waiting := int(self._queue_lengths().sum())) > MAX_WAITING_IN_ALL_LANES:
            raise ValueError(
                f"{waiting:,} customers are waiting in all lanes, above the limit of {MAX_WAITING_IN_ALL_LANES:,}; "
                "reset, and use fewer lanes, a higher bottom of server_bounds or a shorter mean_patience"
            )

    def _make_room(self, job: layout.Job) -> layout.Job:
        """Give each lane and system what it lacked, with as much again to spare."""
        if (visitors := int(self._lanes["wanted"].max())) > self._room:
            self._room = 2 * visitors
            self._new_spaces()
        if self._record and (extra := visitors + int(self._queue_lengths().max()) - job.traces.shape[2]) > 0:
            job = job._replace(traces=np.pad(job.traces, ((0, 0), (0, 0), (0, extra))))

        # A line gets its new place at the end of the array, and the kernel moves it there.
        systems = self._systems
        growing = np.flatnonzero(systems["wanted"])
        sizes = 3 * systems["wanted"][growing] // 2
        stops = systems["stop"].max() + np.cumsum(sizes)
        systems["start"][growing], systems["stop"][growing] = stops - sizes, stops
        if (needed := int(systems["stop"].max())) > len(self._queue):
            queue = np.zeros(max(needed, 3 * len(self._queue) // 2), layout.CUSTOMER)
            queue[: len(self._queue)] = self._queue
            self._queue, self._counts_queues = queue, len(queue) > MAX_WAITING_IN_ALL_LANES
        self._lanes["wanted"] = systems["wanted"] = 0
        return job._replace(queue=self._queue)


@cache
def _kernel() -> Kernel:
    example = layout.Job(
        models=np.zeros(1, layout.MODEL),
        tables=np.zeros(1),
        phases=np.zeros(1, layout.PHASE),
        lanes=np.zeros(1, layout.LANE),
        systems=np.zeros(1, layout.SYSTEM),
        in_service=np.zeros((1, 1), layout.SERVICE),
        queue=np.zeros(1, layout.CUSTOMER),
        decisions=np.zeros((1, 1)),
        observations=np.zeros((1, 1), np.float32),
        infos=np.zeros((1, 1)),
        traces=np.zeros((1, 1, 1)),
    )
    return Kernel(specialised(run_lanes, 0, 1, layout.new_space(0, 0), example), run_chunks)


def _check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ValueError(f"{what} {size:,}, above the limit of {limit:,}; use fewer lanes")
