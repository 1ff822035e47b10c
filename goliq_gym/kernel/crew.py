"""Threads that share the lanes of a step.

A step lasts about as long as a sleeping core takes to wake, and a thread that waits for the GIL sleeps. So threads take
their lanes by an atomic counter, without the GIL, and helpers spin briefly for the next step before they go to sleep.
"""

import os
import time
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from goliq_gym.kernel.jit import entry_point, helper
from goliq_gym.kernel.simd import WIDTH
from goliq_gym.kernel.single.cycle import run_cycles
from goliq_gym.kernel.single.layout import new_tile

# The counters of one job's board.
_SHARES_LEFT, _FRONT, _BACK, _LANES_LEFT, _RINGS_FULL = range(5)
_SHARES_PER_THREAD = 32
_SPINS = 1_000_000  # Under a millisecond.


def _counter(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])


@intrinsic
def _fetch_add(typing: Any, counters: Any, index: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("add", _counter(context, builder, signature, arguments), arguments[2], "acq_rel")

    return types.int64(counters, types.int64, types.int64), generate


@intrinsic
def _fetch(typing: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.int64), generate


@helper
def _spin(counters: np.ndarray, index: int, low: int, high: int) -> bool:
    """Whether the counter comes within these limits soon."""
    spins = 0
    while spins < _SPINS and not low <= _fetch(counters, index) <= high:
        spins += 1
    return spins < _SPINS


@entry_point
def _work(
    leads: bool, tile: np.ndarray, bell: np.ndarray, job: int, board: np.ndarray, share: int, stop: int, arrays: Any
) -> bool:
    """Take shares until none is left. The leader then spins until the job is done, a helper until the next one."""
    model, arrivals, services, lanes, cohorts, decisions, rows, infos, traces = arrays
    if leads:
        _fetch_add(bell, 0, 1)
    while _fetch_add(board, _SHARES_LEFT, -1) > 0:
        # The leader works from the front and helpers from the back, so most lanes stay in one core's cache.
        start = _fetch_add(board, _FRONT, share) if leads else _fetch_add(board, _BACK, -share) - share
        end = min(start + share, stop)
        if run_cycles(start, end, tile, model, arrivals, services, lanes, cohorts, decisions, rows, infos, traces):
            _fetch_add(board, _RINGS_FULL, 1)
        _fetch_add(board, _LANES_LEFT, start - end)
    return _spin(board, _LANES_LEFT, 0, 0) if leads else _spin(bell, 0, job + 1, 2**62)


class _Crew:
    def __init__(self, helpers: int) -> None:
        self._pool = ThreadPoolExecutor(helpers, thread_name_prefix="goliq")
        self._helpers: list[Future[None] | None] = [None] * helpers
        self._bell = np.zeros(1, np.int64)  # Counts the jobs.
        self._job: tuple[Any, ...] = ()

    def run(self, start: int, stop: int, tile: np.ndarray, *arrays: np.ndarray) -> bool:
        """``run_cycles``, led by the calling thread. It finishes alone if no helper turns up."""
        share = WIDTH * max(1, (stop - start) // (WIDTH * _SHARES_PER_THREAD * (len(self._helpers) + 1)))
        shares = -((start - stop) // share)
        board = np.array([shares, start, start + shares * share, stop - start, 0], np.int64)
        self._job = job = self._bell, int(self._bell[0]) + 1, board, share, stop, arrays
        for index, running in enumerate(self._helpers):
            if running is None or running.done():
                self._helpers[index] = self._pool.submit(self._help)
        _work(True, tile, *job)
        while board[_LANES_LEFT]:  # A helper has a long share, or has lost its core.
            time.sleep(1e-4)
        return bool(board[_RINGS_FULL])

    def _help(self) -> None:
        tile = new_tile()
        while _work(False, tile, *self._job):
            pass


def crew(threads: int) -> _Crew:
    """Threads do not survive a fork, so each process has crews of its own."""
    return _crew(os.getpid(), threads)


@cache
def _crew(process: int, threads: int) -> _Crew:
    return _Crew(threads - 1)
