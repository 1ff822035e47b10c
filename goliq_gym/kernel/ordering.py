"""Replacing the least of many times, which is all that a pool of servers does for a customer.

A few times are kept sorted in vector registers, and slide down past the new one without a branch. Many are kept in a
tournament tree: node n holds the least time below it at ``2 n``, and that time's leaf at ``2 n + 1``. Unlike a heap's,
its path is known in advance.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from goliq_gym.kernel.jit import helper
from goliq_gym.kernel.simd import WIDTH, load

_VECTORS = 8
MOST_SORTED = _VECTORS * WIDTH


class Times(NamedTuple):
    """The part of a set of times that stays in registers."""

    least: float  # Infinite if there is none.
    size: int
    vectors: Any  # The times in order, followed by infinities, if they fit.


def room_for_times(size: int) -> int:
    """The length of the working array for up to ``size`` times."""
    return max(4 * size, MOST_SORTED)


@intrinsic
def _slide(typing: Any, vectors: Any, size: Any, new: Any) -> Any:
    """Each ``a[i]`` becomes ``min(max(a[i], new), a[i + 1])``. Returns the vectors, and the former ``a[1]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old = cgutils.unpack_tuple(builder, arguments[0])
        kind, indices = old[0].type, ir.VectorType(ir.IntType(32), WIDTH)
        first = builder.insert_element(kind(ir.Undefined), arguments[2], ir.IntType(32)(0))
        value = builder.shuffle_vector(first, first, indices([0] * WIDTH))
        slots, done = [cgutils.alloca_once_value(builder, vector) for vector in old], builder.append_basic_block()
        for number, (own, following) in enumerate(zip(old, [*old[1:], kind([np.inf] * WIDTH)], strict=True)):
            shifted = builder.shuffle_vector(own, following, indices([*range(1, WIDTH + 1)]))
            larger = builder.select(builder.fcmp_ordered(">", own, value), own, value)
            builder.store(builder.select(builder.fcmp_ordered("<", larger, shifted), larger, shifted), slots[number])
            rest = builder.append_basic_block()
            builder.cbranch(builder.icmp_signed(">", arguments[1], arguments[1].type((number + 1) * WIDTH)), rest, done)
            builder.position_at_end(rest)
        builder.branch(done)
        builder.position_at_end(done)
        slid = context.make_tuple(builder, vectors, [builder.load(slot) for slot in slots])
        second = builder.extract_element(old[0], ir.IntType(32)(1))
        return context.make_tuple(builder, signature.return_type, [slid, second])

    return types.Tuple([vectors, types.float64])(vectors, types.int64, types.float64), generate


@helper
def equal_times(space: np.ndarray, size: int, time: float) -> Times:
    """``size`` times that are all alike."""
    if size > MOST_SORTED:
        for node in range(2 * size - 1, 0, -1):
            space[2 * node], space[2 * node + 1] = time, node if node >= size else space[4 * node + 1]
    else:
        for i in range(MOST_SORTED):
            space[i] = time if i < size else np.inf
    vectors = (
        *(load(space, 0), load(space, WIDTH), load(space, 2 * WIDTH), load(space, 3 * WIDTH)),
        *(load(space, 4 * WIDTH), load(space, 5 * WIDTH), load(space, 6 * WIDTH), load(space, 7 * WIDTH)),
    )
    return Times(time if size else np.inf, size, vectors)


@helper
def replace_least(times: Times, space: np.ndarray, time: float) -> Times:
    """Replace the least time by one that is no less."""
    if times.size <= MOST_SORTED:
        vectors, second = _slide(times.vectors, times.size, time)
        return Times(time if time < second else second, times.size, vectors)
    one, two, leaf = np.uint64(1), np.uint64(2), space[3]
    node = np.uint64(np.int64(leaf))
    space[two * node] = time
    while node > one:
        rival, rival_leaf = space[two * (node ^ one)], space[two * (node ^ one) + one]
        leaf = rival_leaf if rival < time else leaf
        time = rival if rival < time else time
        node >>= one
        space[two * node], space[two * node + one] = time, leaf
    return Times(time, times.size, times.vectors)
