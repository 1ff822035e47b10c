"""The dynamics: one period of one pool. The environment, its twin, the solver and `goliq plan` all run this.

A period covers [begin, end). Customers are taken in order of arrival, and each is offered the first moment at which
fewer than the rostered number are busy. One whose patience ends at that very moment is served.
"""

import numpy as np

from goliq_gym.kernel.jit import helper
from goliq_gym.kernel.ordering import Times, equal_times, replace_least
from goliq_gym.pool.kernel.layout import ARRIVALS, PATIENCES, SERVICES, UNIFORMS, Customer, Line, Period, Space


@helper
def _admit(visitors: np.ndarray, first: int, last: int, share: float, joined: np.ndarray) -> int:
    """Note which of these visitors join. Returns how many."""
    count = np.uint64(0)
    for i in range(np.uint64(first), np.uint64(last)):
        joined[count] = i
        count += np.uint64(visitors[UNIFORMS, i] < share)
    return int(np.int64(count))


@helper
def _customer(line: Line, place: int) -> Customer:
    if line.is_new:
        visitors, i = line.visitors, line.joined[np.uint64(place)]
        return Customer(visitors[ARRIVALS, i], visitors[SERVICES, i], visitors[PATIENCES, i], line.price, float(i))
    kept = line.queue[np.uint64(place)]
    return Customer(kept.arrival, kept.service, kept.patience, kept.price, kept.number)


@helper
def _from(line: Line, first: int) -> Line:
    return Line(line.queue, line.visitors, line.joined, line.price, line.is_new, first, line.last)


@helper
def run_period(
    model: np.record,
    system: np.record,
    in_service: np.ndarray,
    queue: np.ndarray,
    visitors: np.ndarray,
    numbers: tuple[int, int],
    period: Period,
    space: Space,
    trace: np.ndarray,
) -> bool:
    """Play a period for the visitors with these ``numbers``, from the first to before the second, and write its books.

    Without room for those left waiting, return false and keep the state.
    """
    arrivals = _admit(visitors, numbers[0], numbers[1], period.share, space.joined)
    waiting = Line(queue, visitors, space.joined, period.price, False, system.head, system.tail)
    newcomers = Line(queue, visitors, space.joined, period.price, True, 0, arrivals)
    free_at = _take_over(system, in_service, period, space)
    head, free_at = _serve(model, system, waiting, free_at, period, space, trace)
    first_left, free_at = _serve(model, system, newcomers, free_at, period, space, trace)
    waiting, newcomers = _from(waiting, head), _from(newcomers, first_left)
    # Half the room stays free, so that a line is seldom moved.
    wanted = 2 * (waiting.last - waiting.first + newcomers.last - newcomers.first)
    if wanted > system.stop - system.start:
        system.wanted = wanted
        return False
    _keep_waiting(model, system, waiting, newcomers, period, trace)
    _hand_over(system, in_service, period, space)

    system.arrivals = arrivals
    system.revenue += period.price * arrivals
    wages = model.wage * (period.servers * (period.end - period.begin) + model.overtime * system.overtime)
    losses = model.holding_cost * system.waiting_time + model.abandonment_cost * system.abandoned
    system.profit = system.revenue - wages - losses
    system.periods += 1
    return True


@helper
def _take_over(system: np.record, in_service: np.ndarray, period: Period, space: Space) -> Times:
    """Open the books with the services under way. Returns when each rostered server is free.

    Nobody starts until fewer than the roster are busy, so the services that end first are the overtime.
    """
    free_at = equal_times(space.free_at, period.servers, period.begin)
    overtime = work = lengths = 0.0
    unfinished = np.uint64(0)
    for i in range(system.busy):
        finish, length = in_service[i].finish, in_service[i].length
        overtime += min(finish, free_at.least, period.end) - period.begin
        if finish > free_at.least:
            free_at = replace_least(free_at, space.free_at, finish)
        work, lengths = work + (finish - period.begin), lengths + length
        space.unfinished[unfinished].finish, space.unfinished[unfinished].length = finish, length
        unfinished += np.uint64(finish > period.end)
    system.overtime, system.busy_time, system.completed_service = overtime, work, lengths
    system.unfinished = unfinished
    system.started = system.abandoned = system.answered = 0
    system.waiting_time = system.ended_waits = system.revenue = 0.0
    return free_at


@helper
def _serve(
    model: np.record,
    system: np.record,
    line: Line,
    free_at: Times,
    period: Period,
    space: Space,
    trace: np.ndarray,
) -> tuple[int, Times]:
    """Take customers until no server frees up in this period. Returns who is next, and when the servers are free."""
    within, unfinished = model.answer_within, np.uint64(system.unfinished)
    place, started, answered = line.first, 0, 0
    waits = earlier_waits = work = 0.0
    while place < line.last and free_at.least < period.end:
        customer = _customer(line, place)
        arrival, length = customer.arrival, customer.service
        place += 1
        if arrival + customer.patience < free_at.least:
            _leave(system, customer, period, trace, started)
            continue
        start = arrival if arrival > free_at.least else free_at.least
        wait, finish = start - arrival, start + length
        free_at = replace_least(free_at, space.free_at, finish)
        space.unfinished[unfinished].finish, space.unfinished[unfinished].length = finish, length
        unfinished += np.uint64(finish > period.end)
        if not line.is_new:
            earlier_waits += period.begin - arrival
        if trace.size:
            _note(trace, system.started + started + system.abandoned, customer, wait, 0.0)
        started, answered = started + 1, answered + (wait <= within)
        waits, work = waits + wait, work + length
    system.unfinished = unfinished
    system.started += started
    system.answered += answered
    system.ended_waits += waits
    system.waiting_time += max(waits - earlier_waits, 0.0)
    system.busy_time += work
    system.completed_service += work
    return place, free_at


@helper
def _leave(system: np.record, customer: Customer, period: Period, trace: np.ndarray, unbooked: int) -> None:
    if trace.size:
        _note(trace, system.started + unbooked + system.abandoned, customer, customer.patience, 1.0)
    system.abandoned += 1
    system.revenue -= customer.price
    system.ended_waits += customer.patience
    system.waiting_time += max(customer.patience - max(period.begin - customer.arrival, 0.0), 0.0)


@helper
def _note(trace: np.ndarray, column: int, customer: Customer, wait: float, left: float) -> None:
    values = customer.arrival, wait, customer.service, customer.patience, customer.price, left, customer.number
    for row in range(len(values)):
        trace[row, np.uint64(column)] = values[row]


@helper
def _keep_waiting(
    model: np.record,
    system: np.record,
    waiting: Line,
    newcomers: Line,
    period: Period,
    trace: np.ndarray,
) -> None:
    """Those who got no server wait for the next period, unless their patience ends in this one."""
    head, tail = waiting.first, waiting.last
    if model.nobody_leaves and system.start <= head < tail and tail + newcomers.last - newcomers.first <= system.stop:
        # The line stays where it is, so a long one costs nothing.
        system.waiting_time += (tail - head) * (period.end - period.begin)
        waiting = _from(waiting, tail)
    else:
        head = tail = system.start
    for line in (waiting, newcomers):
        for place in range(line.first, line.last):
            customer = _customer(line, place)
            if customer.arrival + customer.patience < period.end:
                _leave(system, customer, period, trace, 0)
            else:
                system.waiting_time += period.end - max(customer.arrival, period.begin)
                kept = line.queue[tail]
                kept.arrival, kept.service, kept.patience, kept.price, kept.number = customer
                tail += 1
    system.head, system.tail = head, tail


@helper
def _hand_over(system: np.record, in_service: np.ndarray, period: Period, space: Space) -> None:
    """Carry the unfinished services over, and take what is left of them out of this period's books."""
    work = lengths = 0.0
    for i in range(system.unfinished):
        service = space.unfinished[i]
        in_service[i] = service
        work, lengths = work + (service.finish - period.end), lengths + service.length
    system.busy_time = max(system.busy_time - work, 0.0)
    system.completed_service = max(system.completed_service - lengths, 0.0)
    system.completed = system.busy + system.started - system.unfinished
    system.busy = system.unfinished
