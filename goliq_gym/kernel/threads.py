"""Threads that divide the lanes of a step among them, a chunk at a time, with atomic counters and without the GIL.

On a virtual machine a sleeping thread can take as long to wake as a whole step lasts. So workers spin briefly for the
next step before they go to sleep, and the caller never waits for one that has not begun. They come from a pool for
each process, so they survive a fork, which numba's OpenMP layer would not.
"""

import itertools
import os
import platform
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature
from numba.extending import intrinsic

from goliq_gym.kernel.jit import helper, specialised
from goliq_gym.kernel.simd import WIDTH, Intrinsic, Values
from goliq_gym.support.cores import usable_cores

_FEWEST_LANES = 4 * WIDTH  # For each thread.
_FEWEST_CUSTOMERS = 30_000  # With fewer, handing the step over costs more than it saves.
_CHUNKS_PER_THREAD = 32
_STEPS_BETWEEN_CHECKS = 128
_MOST_CREDIT, _MOST_DEBT, _CREDIT_TO_RESUME = 0.02, 0.05, 0.005  # Seconds.
_SHARE_FOR_TRIALS = 0.02
# On x86 a pause hands the core to its other hardware thread, and takes some dozens of cycles.
_CAN_PAUSE = platform.machine().lower() in ("x86_64", "amd64")
_SPINS = 30_000 if _CAN_PAUSE else 1_000_000  # About a millisecond.


def useful_threads(threads: int, lanes: int) -> int:
    """No more than there are cores for this process, or work for in the lanes."""
    return min(threads, usable_cores(), -(-lanes // _FEWEST_LANES))


class Kernel(NamedTuple):
    """A world's two entry points. Each argument must have the same type in every call."""

    alone: Callable[..., bool]  # (start, stop, space, job), which returns whether it flags these lanes.
    # (chunks, is_caller, space, job), which calls `take_chunk` and `finish_chunk` until none is left, then `spin_wait`.
    threaded: Dispatcher


@dataclass
class ThreadSavings:
    """The seconds that threads have saved. On a busy machine they can lose time.

    The results are the same either way, so the clock may decide. In debt, steps run on one thread, and a small share
    of their time is put towards another trial.
    """

    credit: float = _MOST_CREDIT
    in_debt: bool = False
    seconds_per_customer: float = 0.0  # On one thread.
    threaded_steps: int = _STEPS_BETWEEN_CHECKS  # Since the last step on one thread.

    def wants_threads(self, customers: int) -> bool:
        """For the next step, which has this many customers in all its lanes."""
        return customers >= _FEWEST_CUSTOMERS and not self.in_debt and self.threaded_steps < _STEPS_BETWEEN_CHECKS

    def note_alone(self, customers: int, seconds: float) -> None:
        """Take in the time of a step on one thread."""
        self.seconds_per_customer, self.threaded_steps = seconds / max(customers, 1), 0
        if self.in_debt:
            self.credit += _SHARE_FOR_TRIALS * seconds
            self.in_debt = self.credit < _CREDIT_TO_RESUME

    def note_threaded(self, customers: int, seconds: float) -> None:
        """Take in the time of a step on several threads."""
        saved = customers * self.seconds_per_customer - seconds
        self.credit = min(max(self.credit + saved, -_MOST_DEBT), _MOST_CREDIT)
        self.in_debt = self.credit < 0
        self.threaded_steps += 1


def run_step(
    kernel: Kernel, savings: ThreadSavings, spaces: Sequence[object], job: object, lanes: range, each: int
) -> bool:
    """Run lanes of about ``each`` customers, on a thread for each working space if that pays. Returns their flag."""
    if len(spaces) == 1:
        return kernel.alone(lanes.start, lanes.stop, spaces[0], job)
    customers = len(lanes) * each
    if savings.wants_threads(customers):
        pool = _pool(os.getpid(), kernel.threaded, len(spaces))
        pool.compile(spaces[0], job)
        began = time.perf_counter()
        flagged = pool.run(spaces, job, lanes)
        savings.note_threaded(customers, time.perf_counter() - began)
    else:
        began = time.perf_counter()
        flagged = kernel.alone(lanes.start, lanes.stop, spaces[0], job)
        savings.note_alone(customers, time.perf_counter() - began)
    return flagged


class Chunks(NamedTuple):
    """One step's lanes. Each array holds one counter."""

    left: np.ndarray
    front: np.ndarray  # The caller takes from here and workers from the back, so most lanes stay in one core's cache.
    back: np.ndarray
    lanes_done: np.ndarray
    flagged: np.ndarray  # The chunks whose kernel asked for attention.
    latest_step: np.ndarray  # Of the pool, which its spinning workers watch.
    step: int
    start: int
    stop: int
    size: int


def _new_chunks(start: int, stop: int, threads: int, latest_step: np.ndarray, step: int) -> Chunks:
    size = WIDTH * max(1, (stop - start) // (WIDTH * _CHUNKS_PER_THREAD * threads))
    count = -((start - stop) // size)
    counters = np.array([[count], [start], [start + count * size], [0], [0]], np.int64)
    return Chunks._make((*counters, latest_step, step, start, stop, size))


class _Task(NamedTuple):
    chunks: Chunks
    spaces: Sequence[object]
    job: object


class _Pool:
    """The calling thread works too, as thread 0."""

    def __init__(self, kernel: Dispatcher, threads: int) -> None:
        self._kernel, self._threads = kernel, threads
        self._run: Callable[[Chunks, bool, object, object], bool] = kernel
        self._executor = ThreadPoolExecutor(threads - 1, thread_name_prefix="goliq")
        self._workers: dict[int, Future[None]] = {}
        self._starting = threading.Lock()  # Two callers must not start two workers on one working space.
        self._latest_step, self._steps = np.zeros(1, np.int64), itertools.count(1)
        self._task: _Task | None = None

    def compile(self, space: object, job: object) -> None:
        if self._run is self._kernel:
            self._run = specialised(self._kernel, _new_chunks(0, 1, 1, self._latest_step, 0), True, space, job)

    def run(self, spaces: Sequence[object], job: object, lanes: range) -> bool:
        chunks = _new_chunks(lanes.start, lanes.stop, self._threads, self._latest_step, next(self._steps))
        self._collect()
        self._task = _Task(chunks, spaces, job)
        with self._starting:
            for thread in range(1, self._threads):
                if thread not in self._workers:
                    self._workers[thread] = self._executor.submit(self._work, thread)
        try:
            while not self._run(chunks, True, spaces[0], job):  # A worker is slow, has lost its core, or has failed.
                self._collect()
                time.sleep(1e-4)
        finally:
            self._task = None
        self._collect()
        return bool(chunks.flagged[0])

    def _collect(self) -> None:
        """Forget the workers that have stopped, and raise what any of them raised."""
        with self._starting:
            for thread in [thread for thread, worker in self._workers.items() if worker.done()]:
                self._workers.pop(thread).result()

    def _work(self, thread: int) -> None:
        while (task := self._task) and self._run(task.chunks, False, task.spaces[thread], task.job):
            pass


@cache
def _pool(process: int, kernel: Dispatcher, threads: int) -> _Pool:
    """Threads do not survive a fork, so each process has pools of its own."""
    return _Pool(kernel, threads)


@helper
def take_chunk(chunks: Chunks, is_caller: bool) -> tuple[int, int]:
    """The start and stop of lanes that are now this thread's. They are equal if none are left."""
    if is_caller:
        # The caller announces the step only here, so a worker that sees it finds the GIL free.
        _raise_to(chunks.latest_step, chunks.step)
    if _add(chunks.left, -1) <= 0:
        return chunks.stop, chunks.stop
    start = _add(chunks.front, chunks.size) if is_caller else _add(chunks.back, -chunks.size) - chunks.size
    return start, min(start + chunks.size, chunks.stop)


@helper
def finish_chunk(chunks: Chunks, lanes: int, flagged: bool) -> None:
    """Count a chunk's lanes as done."""
    if flagged:
        _add(chunks.flagged, 1)
    _add(chunks.lanes_done, lanes)


@helper
def spin_wait(chunks: Chunks, is_caller: bool) -> bool:
    """Spin briefly: the caller until every lane is done, a worker until the next step. Returns whether that came."""
    counter = chunks.lanes_done if is_caller else chunks.latest_step
    goal = chunks.stop - chunks.start if is_caller else chunks.step + 1
    spins = 0
    while spins < _SPINS and _pause_and_read(counter) < goal:
        spins += 1
    return spins < _SPINS


def _update(operation: str, counter: types.Array) -> Intrinsic:
    """An atomic update of a counter, which returns the value before."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        address = context.make_array(signature.args[0])(context, builder, values[0]).data
        return builder.atomic_rmw(operation, address, values[1], "acq_rel")

    return types.int64(counter, types.int64), generate


@intrinsic
def _add(typing: object, counter: types.Array, amount: types.Integer) -> Intrinsic:
    return _update("add", counter)


@intrinsic
def _raise_to(typing: object, counter: types.Array, value: types.Integer) -> Intrinsic:
    return _update("max", counter)


@intrinsic
def _pause_and_read(typing: object, counter: types.Array) -> Intrinsic:
    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        if _CAN_PAUSE:
            pause = builder.module.declare_intrinsic("llvm.x86.sse2.pause", (), ir.FunctionType(ir.VoidType(), ()))
            builder.call(pause, ())
        return builder.load_atomic(context.make_array(counter)(context, builder, values[0]).data, "acquire", 8)

    return types.int64(counter), generate
