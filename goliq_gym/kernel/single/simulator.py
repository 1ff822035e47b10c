"""Owns the kernel's arrays: allocates them, seeds lanes, and splits a step among threads."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from goliq_gym.controls import decision_at, not_finite_error
from goliq_gym.curves import UserCurve
from goliq_gym.kernel.crew import crew
from goliq_gym.kernel.draws import sampler
from goliq_gym.kernel.simd import WIDTH
from goliq_gym.kernel.single import layout
from goliq_gym.kernel.single.actions import write_decisions
from goliq_gym.kernel.single.cycle import run_cycles
from goliq_gym.observation import OBSERVATION_FIELDS
from goliq_gym.scenario import Scenario
from goliq_gym.schedules import customers_in_cycle
from goliq_gym.steady.optimum import Optimum
from goliq_gym.world import Step

MAX_ARRIVALS_PER_CYCLE = 1_000_000_000
MAX_RECORDED_PER_STEP = 50_000_000
# Python sees Ctrl-C only between calls of the kernel, so a call gets a fraction of a second's work.
_CUSTOMERS_PER_CALL = 50_000_000
_FIRST_RING_SIZE = 4
_OBSERVATION_SIZE, _INFO_SIZE = len(OBSERVATION_FIELDS), len(layout.INFO_FIELDS)
_NO_TRACE = np.empty((0, 0, 0))


class Simulator:
    """Independent queues of one scenario, each with a twin at ``best``."""

    info_fields: tuple[str, ...] = layout.INFO_FIELDS
    trace_fields: tuple[str, ...] = layout.TRACE_FIELDS
    trace_count = "customers"

    def __init__(self, scenario: Scenario, best: Optimum, lanes: int, record: bool, threads: int = 1) -> None:
        self._scenario = scenario
        self._has_user_curve = UserCurve in (type(scenario.demand), type(scenario.staffing_cost))
        self._common_cycle: int | None = 0  # The cycles that every lane has run, unless they differ.
        self.lanes = np.zeros(lanes, layout.LANE)
        self.decisions = np.zeros((layout.CUSTOMERS + 1, lanes))
        self._schedule = scenario.cycle_length
        self._record = record
        self._arrivals_per_customer = max(1.0, float(scenario.demand(scenario.price_bounds[0])) / scenario.mu_bounds[0])
        arrival_method, arrival_table = sampler(scenario.interarrival)
        service_method, service_table = sampler(scenario.service)
        self._constants = _model(scenario, best, arrival_method, service_method), arrival_table, service_table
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

    def reset(self, lanes: np.ndarray, generators: Sequence[np.random.Generator]) -> tuple[np.ndarray, np.ndarray]:
        """Empty these lanes, and key their two streams from their generators."""
        fresh = np.zeros(len(lanes), layout.LANE)
        keys = np.array([generator.bit_generator.random_raw(2) for generator in generators], np.uint64).reshape(-1, 2)
        fresh["arrival_key"], fresh["service_key"] = keys.T
        for kept in ("ring_start", "ring_size"):
            fresh[kept] = self.lanes[kept][lanes]
        self.lanes[lanes] = fresh
        cycles = self.lanes["cycle"]
        self._common_cycle = int(cycles[0]) if (cycles == cycles[0]).all() else None
        return np.zeros((len(lanes), _OBSERVATION_SIZE), np.float32), np.zeros((len(lanes), _INFO_SIZE))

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

    def run(self, actions: np.ndarray, resting: np.ndarray | None) -> Step:
        """Run one cycle in every lane that is not resting."""
        self._write_decisions(actions)
        longest = self._write_cycle_lengths(resting)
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
        self._common_cycle = self._common_cycle + 1 if self._common_cycle is not None and resting is None else None
        return Step(observations, infos, traces)

    def run_alone(self, capacity_action: float, price_action: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``run`` for a single lane, where Python's overhead is most of the cost."""
        scenario, cycle = self._scenario, (self._common_cycle or 0) + 1
        (mu_low, mu_high), (price_low, price_high) = scenario.mu_bounds, scenario.price_bounds
        mu, price = decision_at(capacity_action, mu_low, mu_high), decision_at(price_action, price_low, price_high)
        customers = self.customers(cycle)
        rate, cost = scenario.demand(price), scenario.staffing_cost(mu)
        if not (0 < rate < math.inf and math.isfinite(cost)):
            raise _curve_error(mu, price, rate, cost)
        self.decisions[:, 0] = mu, price, rate, cost, customers
        observations, infos = np.empty((1, _OBSERVATION_SIZE), np.float32), self._lone_infos
        traces = self._new_traces(customers) if self._record else _NO_TRACE
        (model, arrivals, services), tile = self._constants, self._tile
        lanes, cohorts = self.lanes, self._cohorts
        if run_cycles(
            0, 1, tile, model, arrivals, services, lanes, cohorts, self.decisions, observations, infos, traces
        ):
            self._grow_rings()
        self._common_cycle = cycle
        return observations[0], infos[0], traces

    def _write_decisions(self, actions: np.ndarray) -> None:
        scenario, decisions = self._scenario, self.decisions
        if not write_decisions(actions, scenario.mu_bounds + scenario.price_bounds, decisions):
            raise not_finite_error(actions)
        decisions[layout.ARRIVAL_RATE] = rate = scenario.demand(decisions[layout.PRICE])
        decisions[layout.STAFFING_RATE] = cost = scenario.staffing_cost(decisions[layout.MU])
        if self._has_user_curve and not (valid := (rate > 0) & np.isfinite(rate + cost)).all():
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


def _model(scenario: Scenario, best: Optimum, arrival_method: int, service_method: int) -> np.ndarray:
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


def _curve_error(mu: float, price: float, rate: float, cost: float) -> ValueError:
    """A user's function can misbehave between the points at which its scenario checked it."""
    return ValueError(
        f"demand({price:g}) is {rate:g} and staffing_cost({mu:g}) is {cost:g}; "
        "both must be finite, and demand positive, everywhere within the bounds"
    )
