"""Replacing the least of many times, which is all that a pool of servers does for a customer.

A few times are kept sorted, and slide through vector registers. Many are kept in a tournament tree: node n holds the
least time below it at ``2 n``, and that time's leaf at ``2 n + 1``. Unlike a heap's, its path is known in advance.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from goliq_gym.kernel.jit import helper
from goliq_gym.kernel.simd import WIDTH, load, splat, store

MOST_SORTED = 192
_PADDING = 2 * WIDTH


def room_for_times(count: int) -> int:
    """The size of an array that can hold up to ``count`` times."""
    return 4 * count + _PADDING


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
    """Set ``count`` times alike. Returns the least: infinite if there is none."""
    if count > MOST_SORTED:
        for node in range(2 * count - 1, 0, -1):
            times[2 * node], times[2 * node + 1] = time, node if node >= count else times[4 * node + 1]
        return time
    for i in range(0, count, WIDTH):
        store(times, i, splat(time))
    for i in range(0, _PADDING, WIDTH):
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
    one, two, leaf = np.uint64(1), np.uint64(2), times[3]
    node = np.uint64(np.int64(leaf))
    times[two * node] = time
    while node > one:
        rival, rival_leaf = times[two * (node ^ one)], times[two * (node ^ one) + one]
        leaf = rival_leaf if rival < time else leaf
        time = rival if rival < time else time
        node >>= one
        times[two * node], times[two * node + one] = time, leaf
    return time
