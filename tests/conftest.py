import os

import pytest

# The tests already keep every core busy, and a numerical library's threads then mostly wait for each other.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
# What a command prints must not depend on whether an earlier test has filled the cache.
os.environ["GOLIQ_ANNOUNCE_COMPILING"] = "0"


@pytest.fixture
def threads_at_any_size(monkeypatch):
    """Steps as small as a test's would otherwise run on one thread."""
    monkeypatch.setattr("goliq_gym.kernel.threads.ThreadSavings.wants_threads", lambda savings, customers: True)
