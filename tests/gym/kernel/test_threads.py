"""Threads that divide a step's lanes, and the cores that they may use."""

import os

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from goliq_gym.kernel import threads
from goliq_gym.kernel.threads import ThreadSavings
from goliq_gym.support import cores


def run_threaded(kernel, spaces, job, start, stop):
    return threads.run_step(
        threads.Kernel(None, kernel), ThreadSavings(threaded_steps=0), spaces, job, range(start, stop), 10**6
    )


@numba.njit(nogil=True)
def count_lanes(chunks, is_caller, counts, last):
    while True:
        start, stop = threads.take_chunk(chunks, is_caller)
        if start == stop:
            return threads.spin_wait(chunks, is_caller)
        for lane in range(start, stop):
            counts[lane] += 1
        threads.finish_chunk(chunks, stop - start, stop == last)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.integers(1, 3000), st.integers(2, 4), st.booleans())
def test_threads_run_every_lane_once(start, lanes, count, flagged):
    counts, stop = np.zeros((count, start + lanes), int), start + lanes
    assert run_threaded(count_lanes, counts, stop if flagged else -1, start, stop) == flagged
    assert counts.sum(axis=0).tolist() == [0] * start + [1] * lanes


@numba.njit(nogil=True)
def wait_for_a_worker(chunks, is_caller, fails, job):
    """The caller takes no chunk, so a step ends only by a worker's work."""
    while not is_caller:
        start, stop = threads.take_chunk(chunks, is_caller)
        if start == stop:
            return False
        if fails:
            raise MemoryError("in a worker")
        threads.finish_chunk(chunks, stop - start, True)
    return threads.spin_wait(chunks, is_caller)


def test_workers_do_work_and_their_exceptions_reach_the_caller():
    with pytest.raises(MemoryError, match="in a worker"):
        run_threaded(wait_for_a_worker, [False, True], 0, 0, 512)
    assert run_threaded(wait_for_a_worker, [False, False], 0, 0, 512)


def mean_milliseconds(savings, threaded, steps=10_000):
    """The mean time of steps that take 1 ms on one thread, and ``threaded`` on several."""
    total = 0.0
    for _ in range(steps):
        note, time = (savings.note_threaded, threaded) if savings.wants_threads(10**5) else (savings.note_alone, 1)
        note(10**5, time / 1000)
        total += time
    return total / steps


def test_threads_are_used_only_while_they_pay():
    savings = ThreadSavings()
    assert mean_milliseconds(savings, threaded=0.5) < 0.51
    assert mean_milliseconds(savings, threaded=3) < 1.03
    assert mean_milliseconds(savings, threaded=0.5) < 0.53
    assert not savings.wants_threads(100)


@pytest.mark.parametrize(
    ("affinity", "files", "expected"),
    [
        ({3}, {}, 1),
        (range(8), {"cpu.max": "max 100000"}, 8),
        (range(8), {"cpu.max": "250000 100000"}, 3),
        (range(8), {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        (range(8), {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_only_cores_that_the_process_may_use_count(affinity, files, expected, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "_CONTROL_GROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(affinity), raising=False)
    assert threads.useful_threads(64, 4096) == expected
