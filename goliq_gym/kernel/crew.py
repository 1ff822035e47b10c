"""Threads that share the lanes of a step.

On a virtual machine a sleeping thread can take as long to wake as a whole step lasts. So helpers spin briefly for the
next step before they go to sleep, and the caller never waits for one that has not begun.
"""

import itertools
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np
from numba.core.dispatcher import Dispatcher

from goliq_gym.kernel.jit import specialised
from goliq_gym.kernel.pacer import Pacer
from goliq_gym.kernel.shares import Board, new_board
from goliq_gym.kernel.simd import WIDTH
from goliq_gym.support.cores import usable_cores

_FEWEST_LANES = 4 * WIDTH  # For each thread.


def useful_threads(threads: int, lanes: int) -> int:
    """No more than there are cores for this process, or shares of the lanes."""
    return min(threads, usable_cores(), -(-lanes // _FEWEST_LANES))


class Kernel(NamedTuple):
    """A world's two entry points. Each argument must have the same type in every call."""

    alone: Callable[..., bool]  # (start, stop, space, job), which returns whether it flags these lanes.
    shared: Dispatcher  # (board, leads, space, job), which follows ``shares``.


def run_step(kernel: Kernel, pacer: Pacer, spaces: Sequence[object], job: object, lanes: range, each: int) -> bool:
    """Run lanes of about ``each`` customers, on a thread for each working space if that pays. Returns their flag."""
    if len(spaces) == 1:
        return kernel.alone(lanes.start, lanes.stop, spaces[0], job)
    customers = len(lanes) * each
    if pacer.wants_threads(customers):
        crew = _crew(os.getpid(), kernel.shared, len(spaces))
        crew.compile(spaces[0], job)
        began = time.perf_counter()
        flagged = crew.run(spaces, job, lanes)
        pacer.note_shared(customers, time.perf_counter() - began)
    else:
        began = time.perf_counter()
        flagged = kernel.alone(lanes.start, lanes.stop, spaces[0], job)
        pacer.note_alone(customers, time.perf_counter() - began)
    return flagged


class _Task(NamedTuple):
    board: Board
    spaces: Sequence[object]
    job: object


class _Crew:
    """The calling thread leads, as thread 0."""

    def __init__(self, kernel: Dispatcher, threads: int) -> None:
        self._kernel, self._threads = kernel, threads
        self._work: Callable[[Board, bool, object, object], bool] = kernel
        self._pool = ThreadPoolExecutor(threads - 1, thread_name_prefix="goliq")
        self._helpers: dict[int, Future[None]] = {}
        self._hiring = threading.Lock()  # Two callers must not start two helpers on one working space.
        self._bell, self._numbers = np.zeros(1, np.int64), itertools.count(1)
        self._task: _Task | None = None

    def compile(self, space: object, job: object) -> None:
        if self._work is self._kernel:
            self._work = specialised(self._kernel, new_board(0, 1, 1, self._bell, 0), True, space, job)

    def run(self, spaces: Sequence[object], job: object, lanes: range) -> bool:
        board = new_board(lanes.start, lanes.stop, self._threads, self._bell, next(self._numbers))
        self._collect()
        self._task = _Task(board, spaces, job)
        with self._hiring:
            for thread in range(1, self._threads):
                if thread not in self._helpers:
                    self._helpers[thread] = self._pool.submit(self._help, thread)
        try:
            while not self._work(board, True, spaces[0], job):  # A helper is slow, has lost its core, or has failed.
                self._collect()
                time.sleep(1e-4)
        finally:
            self._task = None
        self._collect()
        return bool(board.flagged[0])

    def _collect(self) -> None:
        """Forget the helpers that have stopped, and raise what any of them raised."""
        with self._hiring:
            for thread in [thread for thread, helper in self._helpers.items() if helper.done()]:
                self._helpers.pop(thread).result()

    def _help(self, thread: int) -> None:
        while (task := self._task) and self._work(task.board, False, task.spaces[thread], task.job):
            pass


@cache
def _crew(process: int, kernel: Dispatcher, threads: int) -> _Crew:
    """Threads do not survive a fork, so each process has crews of its own."""
    return _Crew(kernel, threads)
