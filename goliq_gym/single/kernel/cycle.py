"""The dynamics: one operating cycle of the queue, and of its twin at the static optimum, in many lanes.

Customer n arrives U_n / lambda after customer n - 1, whose service takes V_n / mu. ``layout`` describes the arrays.
"""

import math

import numpy as np

from goliq_gym.controls import decision_at
from goliq_gym.kernel.draws import counter, fill
from goliq_gym.kernel.jit import entry_point, helper
from goliq_gym.kernel.simd import WIDTH, load, multiply_add, splat, store, where_positive
from goliq_gym.kernel.threads import Chunks, finish_chunk, spin_wait, take_chunk
from goliq_gym.schedules import warmup_customers
from goliq_gym.single.kernel.encode import Cycle, compress, measure
from goliq_gym.single.kernel.layout import (
    ARRIVAL_RATE,
    ARRIVAL_STREAM,
    ARRIVALS,
    BLOCK,
    BUSY_AGES,
    CUSTOMERS,
    LOOK_AHEAD,
    MU,
    PRICE,
    PRICES,
    SERVICES,
    STAFFING_RATE,
    WAITS,
    Job,
)
from goliq_gym.single.observation import LOG_FIELDS

_EXTRA_DRAWS = 16
_decision_at, _warmup_customers = helper(decision_at), helper(warmup_customers)


@entry_point
def write_decisions(actions: np.ndarray, limits: tuple[float, float, float, float], decisions: np.ndarray) -> bool:
    """All actions to decisions in one pass, where NumPy would take a dozen. Returns whether every action is finite."""
    mu_low, mu_high, price_low, price_high = limits
    finite = True
    for lane in range(len(actions)):
        finite &= math.isfinite(actions[lane, 0]) & math.isfinite(actions[lane, 1])
        decisions[MU, lane] = _decision_at(actions[lane, 0], mu_low, mu_high)
        decisions[PRICE, lane] = _decision_at(actions[lane, 1], price_low, price_high)
    return finite


@entry_point
def run_cycles(start: int, stop: int, tiles: np.ndarray, job: Job) -> bool:
    """Run one cycle in the lanes from ``start`` to ``stop``. Returns whether any lane's ring of cohorts is now full."""
    tile, decisions = tiles[0], job.decisions
    ring_full = False
    end = start
    while end < stop:
        first, end = end, end + 1
        while end < min(stop, first + WIDTH) and decisions[CUSTOMERS, end] == decisions[CUSTOMERS, first]:
            end += 1
        lanes, traces, customers = job.lanes[first:end], job.traces[first:end], int(decisions[CUSTOMERS, first])
        if customers == 0:
            continue

        _begin(job, tile, lanes, first)
        warmup = _warmup_customers(job.models[lanes[0].member].warmup, customers)
        done = count = 0
        while done < customers:
            count = min(BLOCK, customers - done)
            _draw(job, tile, lanes, done, count)
            _price_customers(tile, lanes, job.cohorts, done, count, traces)
            _serve(tile, len(lanes), count, warmup - done, traces.size > 0)
            if traces.size:
                _record(tile, lanes, done, count, traces)
            done += count

        for j in range(len(lanes)):
            duration = _end_cycle(job, tile, lanes, j, count, customers)
            ring_full |= lanes[j].next_cohort - lanes[j].oldest_cohort == lanes[j].ring_size
            _report(job, tile, j, first + j, duration)
        compress(tile.unbounded, job.observations[first:end])
    return ring_full


@entry_point
def run_chunks(chunks: Chunks, is_caller: bool, tiles: np.ndarray, job: Job) -> bool:
    """``run_cycles`` for one of several threads."""
    while True:
        start, stop = take_chunk(chunks, is_caller)
        if start == stop:
            return spin_wait(chunks, is_caller)
        finish_chunk(chunks, stop - start, run_cycles(start, stop, tiles, job))


@helper
def _cohort(cohorts: np.ndarray, lane: np.record, number: int) -> np.record:
    return cohorts[np.uint64(lane.ring_start + (number & (lane.ring_size - 1)))]


@helper
def _begin(job: Job, tile: np.record, lanes: np.ndarray, first: int) -> None:
    """Load the lanes into the tile, and open a cohort for the customers whose gaps will begin in this cycle."""
    decisions = job.decisions
    for j in range(len(lanes)):
        lane, index = lanes[j], np.uint64(first + j)
        model, cohort = job.models[lane.member], _cohort(job.cohorts, lane, lane.next_cohort)
        tile.twin_mean_gap[j], tile.twin_mean_service[j] = model.twin_mean_gap, model.twin_mean_service
        cohort.price = decisions[PRICE, index]
        cohort.mean_gap = tile.mean_gap[j] = 1.0 / decisions[ARRIVAL_RATE, index]
        # The control variate's weight is fixed before any of the cohort's gaps can be seen, so its mean is zero.
        time_cost = decisions[STAFFING_RATE, index] + model.best_profit
        cohort.control_weight = time_cost * cohort.mean_gap - model.twin_time_cost * model.twin_mean_gap
        tile.new_control_weight[j] = cohort.control_weight
        tile.mean_service[j] = 1.0 / decisions[MU, index]
        tile.wait[j], tile.busy_age[j], tile.twin_wait[j] = lane.wait, lane.busy_age, lane.twin_wait
    for total in (
        *(tile.sum_u, tile.sum_v, tile.sum_v2, tile.sum_gap, tile.sum_gap2, tile.sum_twin_wait, tile.sum_wait),
        *(tile.sum_busy_age, tile.warmup_wait, tile.leftovers, tile.leftover_u, tile.leftover_revenue),
        tile.leftover_control,
    ):
        store(total, 0, splat(0.0))


@helper
def _fill(job: Job, out: np.ndarray, counters: np.ndarray, width: int, rows: int, number: int) -> None:
    sampler = job.samplers[number]
    fill(out, counters, width, rows, sampler.method, job.tables[sampler.start : sampler.stop])


@helper
def _draw(job: Job, tile: np.record, lanes: np.ndarray, done: int, count: int) -> None:
    """Draw a block of both streams: for all the lanes at once, or lane by lane if their shapes differ."""
    width = len(lanes)
    for stream in range(2):
        block, rows = (tile.u, count + LOOK_AHEAD) if stream == ARRIVAL_STREAM else (tile.v, count)
        mixed = False
        for j in range(1, width):
            mixed |= job.models[lanes[j].member].samplers[stream] != job.models[lanes[0].member].samplers[stream]
        together, out = (1, tile.one_lane) if mixed else (width, block)
        for first in range(0, width, together):
            for j in range(together):
                tile.counters[j] = counter(lanes[first + j].keys[stream], lanes[first + j].served + done + 1)
            _fill(job, out, tile.counters, together, rows, job.models[lanes[first].member].samplers[stream])
            if mixed:
                for i in range(rows):
                    block[np.uint64(i * width + first)] = out[i]


@helper
def _price_customers(
    tile: np.record, lanes: np.ndarray, cohorts: np.ndarray, done: int, count: int, traces: np.ndarray
) -> None:
    """Give the block this cycle's arrival rate, except the leftovers, who keep their own cohort's rate and price."""
    width = len(lanes)
    mean_gap = load(tile.mean_gap, 0)
    for i in range(count):
        store(tile.mean_gaps, i * width, mean_gap)
    for j in range(width):
        lane = lanes[j]
        before = lane.served + done
        leftovers = max(min(count, lane.pending - before), 0)
        sum_u, revenue, control = tile.leftover_u[j], 0.0, 0.0
        for i in range(leftovers):
            cohort, slot = _cohort(cohorts, lane, lane.oldest_cohort), np.uint64(i * width + j)
            tile.mean_gaps[slot] = cohort.mean_gap
            sum_u += tile.u[slot]
            revenue += cohort.price
            control += (tile.u[slot] - 1.0) * cohort.control_weight
            lane.oldest_cohort += before + i + 1 == cohort.last
            if traces.size:
                traces[j, PRICES, done + i] = cohort.price
        tile.leftovers[j] += leftovers
        tile.leftover_u[j] = sum_u
        tile.leftover_revenue[j] += revenue
        tile.leftover_control[j] += control
        if traces.size:
            for i in range(leftovers, count):
                traces[j, PRICES, done + i] = _cohort(cohorts, lane, lane.next_cohort).price


@helper
def _serve(tile: np.record, width: int, count: int, warmup: int, recording: bool) -> None:
    """Lindley's recursion and the busy-period age for one block, in all the tile's lanes at once."""
    mean_service = load(tile.mean_service, 0)
    twin_mean_gap, twin_mean_service = load(tile.twin_mean_gap, 0), load(tile.twin_mean_service, 0)
    wait, busy_age, twin_wait = load(tile.wait, 0), load(tile.busy_age, 0), load(tile.twin_wait, 0)
    sum_u, sum_v, sum_v2 = load(tile.sum_u, 0), load(tile.sum_v, 0), load(tile.sum_v2, 0)
    sum_gap, sum_gap2 = load(tile.sum_gap, 0), load(tile.sum_gap2, 0)
    sum_wait, sum_busy_age, sum_twin_wait = (
        load(tile.sum_wait, 0),
        load(tile.sum_busy_age, 0),
        load(tile.sum_twin_wait, 0),
    )
    for i in range(count):
        if i == warmup:
            store(tile.warmup_wait, 0, sum_wait)
            sum_wait = sum_busy_age = splat(0.0)
        u, v = load(tile.u, i * width), load(tile.v, i * width)
        gap = u * load(tile.mean_gaps, i * width)

        backlog = wait + (v * mean_service - gap)
        wait = where_positive(backlog, backlog)
        busy_age = where_positive(backlog, busy_age + gap)
        twin_backlog = twin_wait + (v * twin_mean_service - u * twin_mean_gap)
        twin_wait = where_positive(twin_backlog, twin_backlog)

        if recording:
            store(tile.waits, i * width, wait)
            store(tile.busy_ages, i * width, busy_age)
        sum_u, sum_v, sum_v2 = sum_u + u, sum_v + v, multiply_add(v, v, sum_v2)
        sum_gap, sum_gap2 = sum_gap + gap, multiply_add(gap, gap, sum_gap2)
        sum_wait, sum_busy_age, sum_twin_wait = sum_wait + wait, sum_busy_age + busy_age, sum_twin_wait + twin_wait
    store(tile.wait, 0, wait)
    store(tile.busy_age, 0, busy_age)
    store(tile.twin_wait, 0, twin_wait)
    store(tile.sum_u, 0, sum_u)
    store(tile.sum_v, 0, sum_v)
    store(tile.sum_v2, 0, sum_v2)
    store(tile.sum_gap, 0, sum_gap)
    store(tile.sum_gap2, 0, sum_gap2)
    store(tile.sum_wait, 0, sum_wait)
    store(tile.sum_busy_age, 0, sum_busy_age)
    store(tile.sum_twin_wait, 0, sum_twin_wait)


@helper
def _record(tile: np.record, lanes: np.ndarray, done: int, count: int, traces: np.ndarray) -> None:
    for j in range(len(lanes)):
        for i in range(count):
            slot = i * len(lanes) + j
            lanes[j].arrival += tile.u[slot] * tile.mean_gaps[slot]
            traces[j, ARRIVALS, done + i] = lanes[j].arrival
            traces[j, WAITS, done + i] = tile.waits[slot]
            traces[j, BUSY_AGES, done + i] = tile.busy_ages[slot]
            traces[j, SERVICES, done + i] = tile.v[slot] * tile.mean_service[j]


@helper
def _end_cycle(job: Job, tile: np.record, lanes: np.ndarray, j: int, count: int, customers: int) -> float:
    """Admit everyone who has arrived by now, an arrival at this very instant too. Returns the cycle's duration."""
    lane, width = lanes[j], len(lanes)
    served = lane.served + customers
    duration = tile.sum_v[j] * tile.mean_service[j]
    if lane.pending > served:  # The whole cycle came from the backlog, so the server never rested.
        pending, pending_in = lane.pending, lane.pending_in - duration
    else:
        duration = max(duration, tile.sum_gap[j] + (tile.wait[j] - lane.wait))
        pending, pending_in = served, -tile.wait[j]

    mean_gap = tile.mean_gap[j]
    while pending_in <= 0.0 and pending < served + LOOK_AHEAD:
        pending_in += tile.u[np.uint64((count + pending - served) * width + j)] * mean_gap
        pending += 1
    while pending_in <= 0.0:
        tile.counters[0] = counter(lane.keys[ARRIVAL_STREAM], pending + 1)
        sampler = job.models[lane.member].samplers[ARRIVAL_STREAM]
        _fill(job, tile.one_lane, tile.counters, 1, _EXTRA_DRAWS, sampler)
        for i in range(_EXTRA_DRAWS):
            pending_in += tile.one_lane[i] * mean_gap
            pending += 1
            if pending_in > 0.0:
                break

    if pending > lane.pending:
        _cohort(job.cohorts, lane, lane.next_cohort).last = pending
        lane.next_cohort += 1
    lane.cycle += 1
    lane.served, lane.pending, lane.pending_in = served, pending, pending_in
    lane.wait, lane.busy_age = tile.wait[j], tile.busy_age[j]
    return duration


@helper
def _report(job: Job, tile: np.record, j: int, index: int, duration: float) -> None:
    """Write a lane's accounts in the order of INFO_FIELDS, and its measurements."""
    lane, decisions = job.lanes[index], job.decisions
    model = job.models[lane.member]
    mu, price, customers = decisions[MU, index], decisions[PRICE, index], decisions[CUSTOMERS, index]
    busy = tile.sum_v[j] * tile.mean_service[j]
    new_customers = customers - tile.leftovers[j]
    revenue = tile.leftover_revenue[j] + new_customers * price
    holding = model.holding_cost * (tile.warmup_wait[j] + tile.sum_wait[j] + busy)
    staffing = decisions[STAFFING_RATE, index] * duration
    profit = revenue - holding - staffing
    raw_regret = model.best_profit * duration - profit

    twin_duration = tile.sum_u[j] * model.twin_mean_gap + (tile.twin_wait[j] - lane.twin_wait)
    twin_holding = model.holding_cost * (tile.sum_twin_wait[j] + tile.sum_v[j] * model.twin_mean_service)
    twin_regret = model.twin_time_cost * twin_duration + twin_holding - customers * model.twin_price
    lane.twin_wait = tile.twin_wait[j]
    control = (
        tile.leftover_control[j] + (tile.sum_u[j] - tile.leftover_u[j] - new_customers) * tile.new_control_weight[j]
    )

    measured = customers - _warmup_customers(model.warmup, int(customers))
    mean_wait, mean_busy_age = tile.sum_wait[j] / measured, tile.sum_busy_age[j] / measured
    queue_length = float(lane.pending - lane.served)
    info = (
        *(float(lane.cycle), customers, duration, mu, price, mean_wait, mean_busy_age, queue_length),
        *(revenue, holding, staffing, profit, raw_regret, raw_regret - twin_regret - control),
    )
    for field in range(len(info)):
        job.infos[index, field] = info[field]
    measured_cycle = Cycle(
        customers=customers,
        duration=duration,
        queue_length=queue_length,
        mean_wait=mean_wait,
        mean_busy_age=mean_busy_age,
        last_wait=lane.wait,
        sum_gaps=tile.sum_gap[j],
        sum_squared_gaps=tile.sum_gap2[j],
        sum_services=busy,
        sum_squared_services=tile.sum_v2[j] * tile.mean_service[j] ** 2,
        mu=mu,
        mu_action=(mu - model.mu_centre) * model.mu_scale,
        price_action=(price - model.price_centre) * model.price_scale,
    )
    measure(tile.unbounded[j * LOG_FIELDS :], job.observations[index], measured_cycle)
