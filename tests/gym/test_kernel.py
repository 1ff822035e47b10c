"""Threads, cores and numba's cache."""

import errno
import os

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core import caching

from goliq_gym.kernel import crew, jit, shares
from goliq_gym.kernel.pacer import Pacer
from goliq_gym.support import cores


def run_shared(kernel, spaces, job, start, stop):
    return crew.run_step(crew.Kernel(None, kernel), Pacer(shared_steps=0), spaces, job, range(start, stop), 10**6)


@numba.njit(nogil=True)
def count_visits(board, leads, visits, last):
    while True:
        start, stop = shares.take_share(board, leads)
        if start == stop:
            return shares.linger(board, leads)
        visits[start:stop] += 1
        shares.finish_share(board, stop - start, stop == last)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.integers(1, 3000), st.integers(2, 4), st.booleans())
def test_threads_run_every_lane_once(start, lanes, threads, flagged):
    visits, stop = np.zeros((threads, start + lanes), int), start + lanes
    assert run_shared(count_visits, visits, stop if flagged else -1, start, stop) == flagged
    assert visits.sum(axis=0).tolist() == [0] * start + [1] * lanes


@numba.njit(nogil=True)
def wait_for_a_helper(board, leads, fails, job):
    """The leader takes no share, so a step ends only by a helper's work."""
    while not leads:
        start, stop = shares.take_share(board, leads)
        if start == stop:
            return False
        if fails:
            raise MemoryError("in a helper")
        shares.finish_share(board, stop - start, True)
    return shares.linger(board, leads)


def test_helpers_do_work_and_their_exceptions_reach_the_caller():
    with pytest.raises(MemoryError, match="in a helper"):
        run_shared(wait_for_a_helper, [False, True], 0, 0, 512)
    assert run_shared(wait_for_a_helper, [False, False], 0, 0, 512)


def paced_milliseconds(pacer, shared, steps=10_000):
    """The mean time of steps that take 1 ms on one thread, and ``shared`` on several."""
    total = 0.0
    for _ in range(steps):
        note, time = (pacer.note_shared, shared) if pacer.wants_threads(10**5) else (pacer.note_alone, 1)
        note(10**5, time / 1000)
        total += time
    return total / steps


def test_threads_are_used_only_while_they_pay():
    pacer = Pacer()
    assert paced_milliseconds(pacer, shared=0.5) < 0.51
    assert paced_milliseconds(pacer, shared=3) < 1.03
    assert paced_milliseconds(pacer, shared=0.5) < 0.53
    assert not pacer.wants_threads(100)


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
    assert crew.useful_threads(64, 4096) == expected


def double(x):
    return 2 * x


def test_a_full_disk_and_a_damaged_cache_cost_only_the_compilation(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    def hits():
        compiled = jit.cached(numba.njit(double))
        assert compiled(2) == 4
        return len(compiled.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as disk, pytest.warns(UserWarning, match="No space left.*NUMBA_CACHE_DIR"):
        disk.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert hits() == 0
    assert (hits(), hits()) == (0, 1)
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(b"")
    assert (hits(), hits()) == (0, 1)


def test_numba_still_honours_the_private_options_that_the_kernels_use():
    with pytest.raises(Exception, match="NRT"):
        numba.njit(lambda: np.zeros(3), **jit._OPTIONS)()
