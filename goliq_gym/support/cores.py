"""How many cores this process may use."""

import math
import os
from pathlib import Path

_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))
_CONTROL_GROUP = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """The cores of its affinity mask, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in _QUOTA_FILES:
        try:
            quota, period = (int(word) for name in names for word in (_CONTROL_GROUP / name).read_text().split())
        except (OSError, ValueError):  # No such file, or "max".
            continue
        if quota > 0:
            return min(cores, math.ceil(quota / period))
    return cores
