"""Owns the kernel's arrays: allocates them, seeds lanes, and splits a step among threads."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from goliq_gym.kernel.crew import crew
from goliq_gym.kernel.draws import sampler
from goliq_gym.kernel.simd import WIDTH
from goliq_gym.kernel.single import layout
from goliq_gym.kernel.single.cycle import run_cycles
from goliq_gym.observation import OBSERVATION_FIELDS
from goliq_gym.scenario import Scenario
from goliq_gym.schedules import customers_in_cycle
from goliq_gym.steady.optimum import optimum

MAX_ARRIVALS_PER_CYCLE = 1_000_000_000
MAX_RECORDED_PER_STEP = 50_000_000
# Python sees Ctrl-C only between calls of the kernel, so a call gets a fraction of a second's work.
_CUSTOMERS_PER_CALL = 50_000_000
_FIRST_RING_SIZE = 4
_OBSERVATION_SIZE, _INFO_SIZE = len(OBSERVATION_FIELDS), len(layout.INFO_FIELDS)
_NO_TRACE = np.empty((0, 0, 0))


class Simulator:
    """Independent queues of one scenario. Write a column of ``decisions`` for each lane, then call ``run``."""

    def __init__(self, scenario: Scenario, lanes: int, record: bool, threads: int = 1) -> None:
        self.lanes = np.zeros(lanes, layout.LANE)
        self.decisions = np.zeros((layout.CUSTOMERS + 1, lanes))
        self._schedule = scenario.cycle_length
        self._record = record
        self._arrivals_per_customer = max(1.0, float(scenario.demand(scenario.price_bounds[0])) / scenario.mu_bounds[0])
        arrival_method, arrival_table = sampler(scenario.interarrival)
        service_method, service_table = sampler(scenario.service)
        self._constants = _model(scenario, arrival_method, service_method), arrival_table, service_table
        self._tile = layout.new_tile()
        # Threads spin, so more of them than cores would only take turns.
        self._threads = min(threads, os.cpu_count() or 1, -(-lanes // WIDTH))
        self.lanes["ring_start"] = _FIRST_RING_SIZE * np.arange(lanes)
        self.lanes["ring_size"] = _FIRST_RING_SIZE
        self._cohorts = np.zeros(_FIRST_RING_SIZE * lanes, layout.COHORT)
        self._cohorts_used = len(self._cohorts)
        self._lone_infos = np.zeros((1, _INFO_SIZE))
        self.customers(1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Ray and Dask hand back read-only arrays, and no copy keeps the tile's alignment.
        arrays = {name: value.copy() for name, value in state.items() if isinstance(value, np.ndarray)}
        self.__dict__.update(state | arrays, _tile=layout.new_tile())

    def reset(self, lanes: Sequence[int] | np.ndarray, generators: Sequence[np.random.Generator]) -> None:
        """Empty these lanes, and key their two streams from their generators."""
        fresh = np.zeros(len(lanes), layout.LANE)
        keys = np.array([generator.bit_generator.random_raw(2) for generator in generators], np.uint64).reshape(-1, 2)
        fresh["arrival_key"], fresh["service_key"] = keys.T
        for kept in ("ring_start", "ring_size"):
            fresh[kept] = self.lanes[kept][lanes]
        self.lanes[lanes] = fresh

    def customers(self, cycle: int) -> int:
        """The length of this cycle, if it is within the limits."""
        customers = customers_in_cycle(self._schedule, cycle)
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

    def run(self, longest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Run one cycle of at most ``longest`` customers. Returns new arrays: observations, infos and traces."""
        count = len(self.lanes)
        observations = np.empty((count, _OBSERVATION_SIZE), np.float32)
        infos = np.empty((count, _INFO_SIZE))
        traces = self._new_traces(longest) if self._record else _NO_TRACE
        arrays = (*self._constants, self.lanes, self._cohorts, self.decisions, observations, infos, traces)
        run = run_cycles if self._threads == 1 else crew(self._threads).run
        most = int(_CUSTOMERS_PER_CALL / ((longest or 1) * self._arrivals_per_customer)) or 1
        ring_full = False
        for start in range(0, count, most):
            ring_full |= run(start, min(start + most, count), self._tile, *arrays)
        if ring_full:
            self._grow_rings()
        return observations, infos, traces

    def run_alone(self, decision: tuple[float, ...]) -> tuple[np.ndarray, list[float], np.ndarray]:
        """``run`` for a single lane, where Python's overhead is most of the cost. Takes its column of ``decisions``."""
        self.decisions[:, 0] = decision
        observations, infos = np.empty((1, _OBSERVATION_SIZE), np.float32), self._lone_infos
        traces = self._new_traces(int(decision[layout.CUSTOMERS])) if self._record else _NO_TRACE
        (model, arrivals, services), tile = self._constants, self._tile
        lanes, cohorts = self.lanes, self._cohorts
        if run_cycles(
            0, 1, tile, model, arrivals, services, lanes, cohorts, self.decisions, observations, infos, traces
        ):
            self._grow_rings()
        return observations[0], infos.tolist()[0], traces

    def _new_traces(self, customers: int) -> np.ndarray:
        return np.zeros((len(self.lanes), len(layout.TRACE_FIELDS), customers))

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


def _model(scenario: Scenario, arrival_method: int, service_method: int) -> np.ndarray:
    best = optimum(scenario)
    values = {
        "arrival_method": arrival_method,
        "service_method": service_method,
        "holding_cost": scenario.holding_cost,
        "warmup": scenario.warmup,
        "best_profit": best.profit,
        "twin_price": best.price,
        "twin_mean_gap": 1.0 / scenario.demand(best.price),
        "twin_mean_service": 1.0 / best.mu,
        "twin_time_cost": scenario.staffing_cost(best.mu) + best.profit,
    }
    for name, (low, high) in (("mu", scenario.mu_bounds), ("price", scenario.price_bounds)):
        values |= {f"{name}_centre": (low + high) / 2, f"{name}_scale": 2 / (high - low) if high > low else 0.0}
    return np.array([tuple(values[name] for name in layout.MODEL.names or ())], layout.MODEL)
