"""Many one-dimensional maximisations at once. SciPy's solve one at a time, and only locally."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike


def maximise(
    function: Callable[[np.ndarray], np.ndarray],
    low: ArrayLike,
    high: ArrayLike,
    *,
    points: int,
    zooms: int,
    zoom_points: int = 9,
) -> tuple[np.ndarray, np.ndarray]:
    """Search a grid on each interval, then zoom in on its best point. Returns the arguments and the values.

    ``function`` gets an array with one more axis than ``low`` and ``high``, the candidates along the last.
    The ends are candidates, so a maximum on an edge is found exactly.
    """
    low, high = (np.asarray(end, dtype=float)[..., None] for end in np.broadcast_arrays(low, high))
    left, right = low, high
    for count in [points] + [zoom_points] * zooms:
        step = (right - left) / (count - 1)
        candidates = left + step * np.arange(count)
        candidates[..., -1:] = right
        values = function(candidates)
        best = np.take_along_axis(candidates, values.argmax(axis=-1)[..., None], axis=-1)
        left, right = np.maximum(best - step, low), np.minimum(best + step, high)
    return best[..., 0], values.max(axis=-1)
