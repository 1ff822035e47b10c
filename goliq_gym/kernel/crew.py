"""Threads that share the lanes of a step."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from goliq_gym.kernel.simd import WIDTH
from goliq_gym.support.cores import usable_cores

# Runs the lanes from start to stop on one thread's working space, without the GIL. May ask for attention afterwards.
Work = Callable[[int, int, int], bool]

_SMALLEST_SHARE = 4 * WIDTH


def useful_threads(threads: int, lanes: int) -> int:
    """No more than there are cores for this process, or shares of the lanes."""
    return min(threads, usable_cores(), -(-lanes // _SMALLEST_SHARE))


def run_shared(work: Work, start: int, stop: int, threads: int) -> bool:
    """Call ``work(start, stop, thread)`` on shares of these lanes. Returns whether any call returned true.

    The caller is thread 0. It does not wait for a helper that has not begun, so a busy machine costs little.
    """
    if threads == 1:
        return work(start, stop, 0)
    queues = [deque(shares) for shares in _shares(start, stop, threads)]

    def work_through(thread: int) -> bool:
        # A thread begins with the same lanes in every step, so that they stay in its core's cache.
        flagged = False
        for take in [queues[thread].popleft, *(queue.pop for queue in queues)]:
            while share := _next_share(take):
                flagged |= work(*share, thread)
        return flagged

    helpers = [_pool(os.getpid(), threads).submit(work_through, thread) for thread in range(1, threads)]
    try:
        flagged = work_through(0)
    finally:
        begun = [helper for helper in helpers if not helper.cancel()]
        errors = [error for helper in begun if (error := helper.exception())]
    if errors:
        raise errors[0]
    return flagged or any(helper.result() for helper in begun)


def _next_share(take: Callable[[], tuple[int, int]]) -> tuple[int, int] | None:
    try:
        return take()
    except IndexError:
        return None


@cache
def _shares(start: int, stop: int, threads: int) -> list[list[tuple[int, int]]]:
    """Each thread's lanes, in shares that halve, so that the threads end together with few calls."""
    own = WIDTH * -((start - stop) // (WIDTH * threads))
    queues = []
    for thread in range(threads):
        first, last, shares = start + thread * own, min(start + (thread + 1) * own, stop), []
        while first < last:
            end = min(first + max((last - first) // (2 * WIDTH) * WIDTH, _SMALLEST_SHARE), last)
            shares.append((first, end))
            first = end
        queues.append(shares)
    return queues


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has pools of its own."""
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="goliq")
