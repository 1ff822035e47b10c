"""Owns the kernel's arrays: allocates them, seeds lanes, and turns actions into decisions."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from goliq_gym.controls import decision_at, not_finite_error
from goliq_gym.curves import MemberCurves
from goliq_gym.kernel.jit import specialised
from goliq_gym.kernel.threads import Kernel, ThreadSavings, run_step, useful_threads
from goliq_gym.schedules import customers_in_cycle
from goliq_gym.single.kernel import layout
from goliq_gym.single.kernel.cycle import run_chunks, run_cycles, write_decisions
from goliq_gym.single.kernel.model import Models
from goliq_gym.single.observation import OBSERVATION_FIELDS
from goliq_gym.single.scenario import Scenario
from goliq_gym.world import Step, World

MAX_ARRIVALS_PER_CYCLE = 1_000_000_000
MAX_RECORDED_PER_STEP = 50_000_000
# Python sees Ctrl-C only between calls of the kernel, so a call gets a fraction of a second's work.
_CUSTOMERS_PER_CALL = 50_000_000
_FIRST_RING_SIZE = 4
_MEMBER = len(layout.INFO_FIELDS)
_NO_TRACE = np.empty((0, 0, 0))


class Simulator:
    """Independent single queues, each with a twin at its optimum.

    With ``draws_members``, each reset draws one of ``members`` for the lane, and the info ends with its number.
    """

    trace_fields: tuple[str, ...] = layout.TRACE_FIELDS
    trace_count = "customers"

    def __init__(
        self, members: Sequence[World[Scenario]], lanes: int, record: bool, threads: int, draws_members: bool = False
    ) -> None:
        self.info_fields: tuple[str, ...] = layout.INFO_FIELDS + ("member",) * draws_members
        self.lanes = np.zeros(lanes, layout.LANE)
        self.decisions = np.zeros((layout.CUSTOMERS + 1, lanes))
        self._record, self._draws_members = record, draws_members
        self._scenarios = [member.scenario for member in members]
        self._first = self._scenarios[0]  # The first lane's. The bounds and the schedule are the same in all.
        self._demand = MemberCurves([scenario.demand for scenario in self._scenarios])
        self._staffing_cost = MemberCurves([scenario.staffing_cost for scenario in self._scenarios])
        self._has_function = any(member.has_function for member in members)
        highest_rate = max(float(scenario.demand(scenario.price_bounds[0])) for scenario in self._scenarios)
        self._arrivals_per_customer = max(1.0, highest_rate / self._first.mu_bounds[0])
        self._models = Models(members)
        if not draws_members:
            self._models.prepare([0])
        self._tiles = [layout.new_tile() for _ in range(useful_threads(threads, lanes))]
        self.lanes["ring_start"] = _FIRST_RING_SIZE * np.arange(lanes)
        self.lanes["ring_size"] = _FIRST_RING_SIZE
        self._cohorts = np.zeros(_FIRST_RING_SIZE * lanes, layout.COHORT)
        self._cohorts_used = len(self._cohorts)
        self._common_cycle: int | None = 0  # The cycles that every lane has run, unless they differ.
        self._lone_job: layout.Job | None = None
        self._savings = ThreadSavings()
        self.customers(1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Ray and Dask hand back read-only arrays, and no copy keeps a tile's alignment.
        arrays = {name: value.copy() for name, value in state.items() if isinstance(value, np.ndarray)}
        vars(self).update(state | arrays, _tiles=[layout.new_tile() for _ in state["_tiles"]], _lone_job=None)

    def reset(self, lanes: np.ndarray, generators: Sequence[np.random.Generator]) -> tuple[np.ndarray, np.ndarray]:
        """Empty these lanes, and key their two streams from their generators."""
        fresh, infos = np.zeros(len(lanes), layout.LANE), np.zeros((len(lanes), len(self.info_fields)))
        words = 2 + self._draws_members
        raw = np.array([each.bit_generator.random_raw(words) for each in generators], np.uint64).reshape(-1, words)
        fresh["keys"] = raw[:, :2]
        if self._draws_members:
            infos[:, _MEMBER] = fresh["member"] = raw[:, 2] % len(self._scenarios)
            self._models.prepare(fresh["member"].tolist())
        for kept in ("ring_start", "ring_size"):
            fresh[kept] = self.lanes[kept][lanes]
        self.lanes[lanes] = fresh
        cycles = self.lanes["cycle"]
        self._common_cycle = int(cycles[0]) if (cycles == cycles[0]).all() else None
        self._first, self._lone_job = self._scenarios[self.lanes["member"][0]], None
        return np.zeros((len(lanes), len(OBSERVATION_FIELDS)), np.float32), infos

    def customers(self, cycle: int) -> int:
        """The length of this cycle, if it is within the limits."""
        customers = customers_in_cycle(self._first.cycle_length, cycle)
        if customers * self._arrivals_per_customer > MAX_ARRIVALS_PER_CYCLE:
            raise ValueError(
                f"cycle_length {customers:,} at the highest load in the bounds passes the limit of "
                f"{MAX_ARRIVALS_PER_CYCLE:,} arrivals a cycle; shorten it, or raise the bottom of mu_bounds"
            )
        if self._record and customers * len(self.lanes) > MAX_RECORDED_PER_STEP:
            raise ValueError(
                f"record=True would keep {customers * len(self.lanes):,} customers a step, above the limit of "
                f"{MAX_RECORDED_PER_STEP:,}; use fewer lanes or shorter cycles"
            )
        return customers

    def run(self, actions: np.ndarray, resting: np.ndarray | None) -> Step:
        """Run one cycle in every lane that is not resting."""
        self._write_decisions(actions)
        longest = self._write_cycle_lengths(resting)
        job, count = self._new_job(longest), len(self.lanes)
        most = int(_CUSTOMERS_PER_CALL / ((longest or 1) * self._arrivals_per_customer)) or 1
        ring_full = False
        for start in range(0, count, most):
            lanes = range(start, min(start + most, count))
            ring_full |= run_step(_kernel(), self._savings, self._tiles, job, lanes, longest)
        if ring_full:
            self._grow_rings()
        self._common_cycle = self._common_cycle + 1 if self._common_cycle is not None and resting is None else None
        return Step(job.observations, job.infos, job.traces)

    def run_alone(self, capacity_action: float, price_action: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``run`` for a single lane, where Python's overhead is most of the cost."""
        scenario, cycle = self._first, (self._common_cycle or 0) + 1
        (mu_low, mu_high), (price_low, price_high) = scenario.mu_bounds, scenario.price_bounds
        mu, price = decision_at(capacity_action, mu_low, mu_high), decision_at(price_action, price_low, price_high)
        customers = self.customers(cycle)
        rate, cost = scenario.demand(price), scenario.staffing_cost(mu)
        if not (0 < rate < math.inf and math.isfinite(cost)):
            raise _curve_error(mu, price, rate, cost)
        self.decisions[:, 0] = mu, price, rate, cost, customers
        job = self._lone_job
        if job is None or self._record:
            job = self._lone_job = self._new_job(customers)
        if _kernel().alone(0, 1, self._tiles[0], job):
            self._grow_rings()
            self._lone_job = None
        self._common_cycle = cycle
        return job.observations[0].copy(), job.infos[0], job.traces

    def _new_job(self, longest: int) -> layout.Job:
        count, models = len(self.lanes), self._models
        infos = np.empty((count, len(self.info_fields)))
        if self._draws_members:
            infos[:, _MEMBER] = self.lanes["member"]
        return layout.Job(
            models=models.records,
            samplers=models.samplers,
            tables=models.tables,
            lanes=self.lanes,
            cohorts=self._cohorts,
            decisions=self.decisions,
            observations=np.empty((count, len(OBSERVATION_FIELDS)), np.float32),
            infos=infos,
            traces=np.zeros((count, len(layout.TRACE_FIELDS), longest)) if self._record else _NO_TRACE,
        )

    def _write_decisions(self, actions: np.ndarray) -> None:
        decisions, members = self.decisions, self.lanes["member"]
        if not write_decisions(actions, self._first.mu_bounds + self._first.price_bounds, decisions):
            raise not_finite_error(actions)
        decisions[layout.ARRIVAL_RATE] = rate = self._demand(members, decisions[layout.PRICE])
        decisions[layout.STAFFING_RATE] = cost = self._staffing_cost(members, decisions[layout.MU])
        if self._has_function and not (valid := (rate > 0) & np.isfinite(rate + cost)).all():
            raise _curve_error(*decisions[: layout.CUSTOMERS, np.argmin(valid)])

    def _write_cycle_lengths(self, resting: np.ndarray | None) -> int:
        """Returns the longest."""
        customers = self.decisions[layout.CUSTOMERS]
        if self._common_cycle is not None and resting is None:
            customers.fill(longest := self.customers(self._common_cycle + 1))
            return longest
        running = slice(None) if resting is None else ~resting
        cycles, which = np.unique(self.lanes["cycle"][running], return_inverse=True)
        customers.fill(0)
        customers[running] = np.array([self.customers(cycle + 1) for cycle in cycles.tolist()])[which]
        return int(customers.max())

    def _grow_rings(self) -> None:
        """Move each full ring to the end of the pool at twice its size, so that memory follows each lane's backlog."""
        lanes = self.lanes
        for index in np.flatnonzero(lanes["next_cohort"] - lanes["oldest_cohort"] == lanes["ring_size"]):
            lane = lanes[index]
            size, start = int(lane["ring_size"]), self._cohorts_used
            self._cohorts_used += 2 * size
            if self._cohorts_used > len(self._cohorts):
                pool = np.zeros(max(self._cohorts_used, 2 * len(self._cohorts)), layout.COHORT)
                pool[:start] = self._cohorts[:start]
                self._cohorts = pool
            numbers = np.arange(lane["oldest_cohort"], lane["next_cohort"])
            self._cohorts[start + numbers % (2 * size)] = self._cohorts[lane["ring_start"] + numbers % size]
            lane["ring_start"], lane["ring_size"] = start, 2 * size


@cache
def _kernel() -> Kernel:
    """Every job has these types."""
    job = layout.Job(
        models=np.zeros(1, layout.MODEL),
        samplers=np.zeros(1, layout.SAMPLER),
        tables=np.zeros(1),
        lanes=np.zeros(1, layout.LANE),
        cohorts=np.zeros(1, layout.COHORT),
        decisions=np.zeros((1, 1)),
        observations=np.zeros((1, 1), np.float32),
        infos=np.zeros((1, 1)),
        traces=_NO_TRACE,
    )
    return Kernel(specialised(run_cycles, 0, 0, layout.new_tile(), job), run_chunks)


def _curve_error(mu: float, price: float, rate: float, cost: float) -> ValueError:
    """A user's function can misbehave between the points at which its scenario checked it."""
    return ValueError(
        f"demand({price:g}) is {rate:g} and staffing_cost({mu:g}) is {cost:g}; "
        "both must be finite, and demand positive, everywhere within the bounds"
    )
