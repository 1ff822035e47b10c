"""Who comes in a period. A visitor's draws depend only on the lane's keys, the period and their number in it."""

import math

import numpy as np

from goliq_gym.kernel.draws import CONSTANT, _uniform, counter, fill
from goliq_gym.kernel.jit import entry_point, helper
from goliq_gym.kernel.simd import WIDTH
from goliq_gym.pool.kernel.layout import (
    ARRIVALS,
    DAYS,
    INTO_PERIOD,
    LOG_COLUMNS,
    LOG_OFFSETS,
    LOG_PATIENCES,
    LOG_ROWS,
    OWN_SERVICE,
    OWN_WAIT,
    PATIENCES,
    SERVICES,
    SHORTEST,
    UNIFORMS,
    Space,
)

_PERIOD_STRIDE = 1_000_000_007  # More draws than any period has.


@helper
def _draw(model: np.record, tables: np.ndarray, stream: int, state: np.uint64, out: np.ndarray, space: Space) -> None:
    """Fill ``out`` from one stream. It is followed by room for the rest of a vector."""
    space.counters[0] = state
    table = tables[model.starts[stream] : model.stops[stream]]
    fill(out, space.counters, 1, len(out), model.methods[stream], table)


@helper
def draw_visitors(
    model: np.record, tables: np.ndarray, keys: np.ndarray, first_period: int, period: int, rate: float, space: Space
) -> int:
    """Write a period's visitors to the space. Returns their number, or minus the room that they need."""
    visitors, first = space.visitors, period * _PERIOD_STRIDE
    begin, end = period * model.period, (period + 1) * model.period
    times, count, first_row = visitors[ARRIVALS], 0, 0
    lap = model.stops[LOG_OFFSETS] - model.starts[LOG_OFFSETS] - 1
    if lap > 0:
        place = model.starts[LOG_OFFSETS] + (first_period + period) % lap
        first_row, count = int(tables[place]), int(tables[place + 1] - tables[place])
        if count + WIDTH > len(times):
            return -(count + WIDTH)
    else:
        if rate > 0 and model.methods[DAYS] != CONSTANT:
            day = counter(keys[DAYS], period // model.periods_per_day)
            _draw(model, tables, DAYS, day, visitors[0, :1], space)
            rate *= visitors[0, 0]
        if rate * model.period < 1e-30:
            return 0
        mean_gap, gaps = 1.0 / rate, 0.0
        while begin + gaps * mean_gap < end:
            expected = max(model.period * rate - gaps, 0.0)
            stop = count + WIDTH * (int(expected + 0.5 * math.sqrt(expected)) // WIDTH + 1)
            if stop + WIDTH > len(times):
                return -stop
            block = times[count:stop]
            _draw(model, tables, ARRIVALS, counter(keys[ARRIVALS], first + count), block, space)
            for i in range(len(block)):
                gaps += block[i]
                block[i] = gaps
            for i in range(len(block)):
                block[i] = begin + block[i] * mean_gap
            count = stop
        while count and times[count - 1] >= end:
            count -= 1

    uniforms, whole_vectors = visitors[UNIFORMS], (count + WIDTH - 1) & -WIDTH
    if model.fixed_price:
        for i in range(whole_vectors):
            uniforms[i] = 0.0
    else:
        for i in range(whole_vectors):
            uniforms[i] = _uniform(counter(keys[UNIFORMS], first + i))
    for stream in range(SERVICES, PATIENCES + 1):
        row, mean = visitors[stream], model.means[stream]
        _draw(model, tables, stream, counter(keys[stream], first), row[:count], space)
        for i in range(whole_vectors):
            row[i] *= mean

    # Where the log has a time, it replaces the draw.
    shortest, choices = model.starts[LOG_PATIENCES], model.stops[LOG_PATIENCES] - model.starts[LOG_PATIENCES] - 1
    for i in range(count if lap > 0 else 0):
        at = model.starts[LOG_ROWS] + LOG_COLUMNS * (first_row + i)
        times[i], skipped = begin + tables[at + INTO_PERIOD], tables[at + SHORTEST]
        if tables[at + OWN_SERVICE] >= 0:
            visitors[SERVICES, i] = tables[at + OWN_SERVICE]
        choice = int(skipped) + int(_uniform(counter(keys[PATIENCES], first + i)) * (choices - skipped))
        visitors[PATIENCES, i] = max(tables[shortest + choice], tables[at + OWN_WAIT])
    return count


@entry_point
def draw_periods(
    model: np.ndarray,
    tables: np.ndarray,
    keys: np.ndarray,
    phases: np.ndarray,
    offsets: np.ndarray,
    out: np.ndarray,
    space: Space,
) -> None:
    """Put the visitors of phase j in ``out[:, offsets[j] : offsets[j + 1]]``."""
    for period in range(len(phases)):
        count = draw_visitors(model[0], tables, keys, 0, period, phases[period].visitor_rate, space)
        if count < 0 or offsets[period] + count > out.shape[1]:
            raise OverflowError("more visitors came than there is room for")
        for row in range(len(out)):
            drawn, kept = space.visitors[row], out[row, offsets[period] :]
            for i in range(count):
                kept[i] = drawn[i]
        offsets[period + 1] = offsets[period] + count
