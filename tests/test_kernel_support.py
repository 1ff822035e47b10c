"""Threads, cores and numba's cache."""

import errno
import os
import threading

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core import caching

from goliq_gym.kernel import crew, jit
from goliq_gym.support import cores


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.integers(1, 3000), st.integers(1, 4))
def test_threads_run_every_lane_once(start, lanes, threads):
    visits = np.zeros((threads, start + lanes), int)

    def work(first, stop, thread):
        visits[thread, first:stop] += 1
        return stop == start + lanes

    assert crew.run_shared(work, start, start + lanes, threads)
    assert visits.sum(axis=0).tolist() == [0] * start + [1] * lanes


def test_a_helper_threads_exception_reaches_the_caller():
    helping = threading.Event()

    def work(first, stop, thread):
        if thread:
            helping.set()
            raise MemoryError("in a helper")
        return not helping.wait(60)

    with pytest.raises(MemoryError, match="in a helper"):
        crew.run_shared(work, 0, 512, 2)
    assert not crew.run_shared(lambda *share: False, 0, 512, 2)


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
