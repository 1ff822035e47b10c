"""One step of the environment in many lanes: the visitors, the pool and its twin, and what is reported."""

import numpy as np

from goliq_gym.controls import LOG_CEILING, LOG_DIVISOR
from goliq_gym.kernel.jit import entry_point, helper
from goliq_gym.kernel.simd import log
from goliq_gym.kernel.threads import Chunks, finish_chunk, spin_wait, take_chunk
from goliq_gym.pool.kernel.layout import PRICE, RESTING, SERVERS, SHARE, Job, Period, Space
from goliq_gym.pool.kernel.period import run_period
from goliq_gym.pool.kernel.visitors import draw_visitors


@entry_point
def run_lanes(start: int, stop: int, space: Space, job: Job) -> bool:
    """Play one period in these lanes, and mark each as resting when it is done.

    Returns whether any lacked room. Once it has what it ``wanted``, another call finishes the step.
    """
    lacking = False
    for index in range(start, stop):
        if job.decisions[SERVERS, index] == RESTING:
            continue
        if _play(job, index, space):
            _report(job, index)
            job.decisions[SERVERS, index] = RESTING
        else:
            lacking = True
    return lacking


@entry_point
def run_chunks(chunks: Chunks, is_caller: bool, space: Space, job: Job) -> bool:
    """``run_lanes`` for one of several threads."""
    while True:
        start, stop = take_chunk(chunks, is_caller)
        if start == stop:
            return spin_wait(chunks, is_caller)
        finish_chunk(chunks, stop - start, run_lanes(start, stop, space, job))


@helper
def _play(job: Job, index: int, space: Space) -> bool:
    lane, decisions = job.lanes[index], job.decisions
    model = job.models[lane.member]
    phase = job.phases[model.first_phase + (lane.first_period + lane.periods) % model.periods]
    planned = phase.servers
    if lane.periods < model.lead:  # The twin's first order covers these periods too.
        planned = job.phases[model.first_phase + (lane.first_period + model.lead) % model.periods].servers
    count = draw_visitors(model, job.tables, lane.keys, lane.first_period, lane.periods, phase.visitor_rate, space)
    own, trace = job.systems[2 * index], job.traces[index if len(job.traces) > 1 else 0]
    if count < 0 or (trace.size and own.periods == lane.periods and own.tail - own.head + count > trace.shape[1]):
        lane.wanted = abs(count)
        return False

    begin, end = lane.periods * model.period, (lane.periods + 1) * model.period
    period = Period(begin, end, int(decisions[SERVERS, index]), decisions[PRICE, index], decisions[SHARE, index])
    done = True
    for number in range(2 * index, 2 * index + 2):
        system = job.systems[number]
        if system.periods == lane.periods:
            in_service, numbers = job.in_service[number], (np.int64(0), count)
            done &= run_period(model, system, in_service, job.queue, space.visitors, numbers, period, space, trace)
        period, trace = Period(begin, end, planned, phase.price, phase.share), trace[:0]
    return done


@helper
def _report(job: Job, index: int) -> None:
    """Write a lane's accounts in the order of INFO_FIELDS, and its observation in that of PoolObservation."""
    lane = job.lanes[index]
    model = job.models[lane.member]
    own, twin = job.systems[2 * index], job.systems[2 * index + 1]
    servers, price = job.decisions[SERVERS, index], job.decisions[PRICE, index]
    lane.periods += 1
    period_of_day = lane.periods % model.periods_per_day
    lane.arrivals_today = lane.arrivals_today + own.arrivals if period_of_day else 0
    arrivals, started, abandoned = float(own.arrivals), float(own.started), float(own.abandoned)
    busy, waiting, ended = float(own.busy), float(own.tail - own.head), started + abandoned

    info = (
        *(float(lane.periods), servers, price, arrivals, started, abandoned, float(own.answered), ended),
        *(own.waiting_time, own.overtime, busy, waiting, own.revenue, own.profit, twin.profit - own.profit),
    )
    for field in range(len(info)):
        job.infos[index, field] = info[field]

    observation, per_period = job.observations[index], 1.0 / model.period
    observation[0] = (lane.first_period + lane.periods) % model.periods / model.periods
    observation[1] = period_of_day / model.periods_per_day
    mean_wait = own.ended_waits / max(ended, 1.0)
    mean_service = own.completed_service / own.completed if own.completed else 0.0
    unbounded = (
        *(arrivals, float(lane.arrivals_today), started, abandoned, float(own.completed), busy, waiting),
        *(own.busy_time * per_period, own.waiting_time * per_period, mean_wait * per_period, mean_service * per_period),
    )
    for field in range(len(unbounded)):
        observation[2 + field] = min(log(1.0 + unbounded[field]) * (1 / LOG_DIVISOR), LOG_CEILING)
    bounded = (
        own.answered / ended if ended else 1.0 * (waiting == 0),
        abandoned / max(ended, 1.0),
        max(own.busy_time - own.overtime, 0.0) * per_period / servers if servers else 0.0,
        (servers - model.servers_centre) * model.servers_scale,
        (price - model.price_centre) * model.price_scale,
    )
    for field in range(len(bounded)):
        observation[2 + len(unbounded) + field] = min(max(bounded[field], -1.0), 1.0)
