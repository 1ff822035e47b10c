"""Replacing the least of many times, which is all that a pool of servers does for a customer."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from goliq_gym.kernel.jit import helper
from goliq_gym.kernel.simd import WIDTH, load, splat, store

# Up to this many, sliding a sorted array through vector registers beats a heap.
MOST_SORTED = 256
PADDING = 2 * WIDTH


@intrinsic
def _slide(typing: Any, lower: Any, upper: Any, new: Any) -> Any:
    """``min(max(a[i], new), a[i + 1])`` for each i of ``lower``, where ``a`` is ``lower`` followed by ``upper``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own, following, value = arguments
        shifted = builder.shuffle_vector(own, following, ir.VectorType(ir.IntType(32), WIDTH)([*range(1, WIDTH + 1)]))
        larger = builder.select(builder.fcmp_ordered(">", own, value), own, value)
        return builder.select(builder.fcmp_ordered("<", larger, shifted), larger, shifted)

    return lower(lower, upper, new), generate


@helper
def fill_times(times: np.ndarray, count: int, time: float) -> float:
    """Set ``count`` times alike, in an array with ``PADDING`` to spare. Returns the least: infinite if none."""
    for i in range(0, count, WIDTH):
        store(times, i, splat(time))
    for i in range(0, PADDING, WIDTH):
        store(times, count + i, splat(np.inf))
    return time if count else np.inf


@helper
def replace_least(times: np.ndarray, count: int, time: float) -> float:
    """Replace the least time by one that is no less. Returns the new least."""
    if count <= MOST_SORTED:
        second, new, lower = times[1], splat(time), load(times, 0)
        for i in range(0, count, WIDTH):
            upper = load(times, i + WIDTH)
            store(times, i, _slide(lower, upper, new))
            lower = upper
        return time if time < second else second
    one, hole, child = np.uint64(1), np.uint64(0), np.uint64(1)
    while child < np.uint64(count):
        child += np.uint64(times[child + one] < times[child])
        if times[child] >= time:
            break
        times[hole] = times[child]
        hole, child = child, child + child + one
    times[hole] = time
    return times[0]
