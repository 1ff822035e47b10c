"""Arrays that start on a cache line. A vector that straddles two lines is slow to load."""

import numpy as np
from numpy.typing import DTypeLike

_LINE_BYTES = 64


def aligned_zeros(size: int, dtype: DTypeLike = float) -> np.ndarray:
    """Like ``np.zeros``. No copy of it keeps the alignment."""
    length = size * np.dtype(dtype).itemsize
    memory = np.zeros(length + _LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _LINE_BYTES
    return memory[start : start + length].view(dtype)


def aligned_copy(values: np.ndarray, size: int) -> np.ndarray:
    """The values, followed by zeros up to this size."""
    copy = aligned_zeros(size, values.dtype)
    copy[: values.size] = values
    return copy
