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
from goliq_gym.kernel.shares import Board, new_board
from goliq_gym.kernel.simd import WIDTH
from goliq_gym.support.cores import usable_cores

_FEWEST_LANES = 4 * WIDTH  # For each thread.
_FEWEST_CUSTOMERS = 30_000


def useful_threads(threads: int, lanes: int) -> int:
    """No more than there are cores for this process, or shares of the lanes."""
    return min(threads, usable_cores(), -(-lanes // _FEWEST_LANES))


def is_worth_sharing(threads: int, customers: int) -> bool:
    """Whether threads save more than it costs to hand them a step with this many customers in all its lanes."""
    return threads > 1 and customers >= _FEWEST_CUSTOMERS


def run_shared(kernel: Dispatcher, spaces: Sequence[object], job: object, start: int, stop: int) -> bool:
    """Run these lanes on a thread for each working space. Returns whether any share was flagged.

    ``kernel(board, leads, space, job)`` follows ``shares``. Its arguments must have the same types in every call.
    """
    return _crew(os.getpid(), kernel, len(spaces)).run(spaces, job, start, stop)


class _Task(NamedTuple):
    board: Board
    spaces: Sequence[object]
    job: object


class _Crew:
    """The calling thread leads, as thread 0."""

    def __init__(self, kernel: Dispatcher, threads: int) -> None:
        self._kernel, self._threads = kernel, threads
        self._compiled: Callable[[Board, bool, object, object], bool] | None = None
        self._pool = ThreadPoolExecutor(threads - 1, thread_name_prefix="goliq")
        self._helpers: dict[int, Future[None]] = {}
        self._hiring = threading.Lock()  # Two callers must not start two helpers on one working space.
        self._bell, self._numbers = np.zeros(1, np.int64), itertools.count(1)
        self._task: _Task | None = None

    def run(self, spaces: Sequence[object], job: object, start: int, stop: int) -> bool:
        board = new_board(start, stop, self._threads, self._bell, next(self._numbers))
        work = self._compiled = self._compiled or specialised(self._kernel, board, True, spaces[0], job)
        self._collect()
        self._task = _Task(board, spaces, job)
        with self._hiring:
            for thread in range(1, self._threads):
                if thread not in self._helpers:
                    self._helpers[thread] = self._pool.submit(self._help, work, thread)
        try:
            while not work(board, True, spaces[0], job):  # A helper has a long share, has lost its core, or has failed.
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

    def _help(self, work: Callable[[Board, bool, object, object], bool], thread: int) -> None:
        while (task := self._task) and work(task.board, False, task.spaces[thread], task.job):
            pass


@cache
def _crew(process: int, kernel: Dispatcher, threads: int) -> _Crew:
    """Threads do not survive a fork, so each process has crews of its own."""
    return _Crew(kernel, threads)
