"""A search for the lowest point of a valley over whole numbers. The caller evaluates, so searches can be nested."""

import numpy as np

from goliq_gym.kernel.jit import helper

DONE = -1


@helper
def advise(probes: np.ndarray, count: int, low: int, high: int, step: int) -> tuple[int, float, float]:
    """The point to try next or ``DONE``, and the place and value of the minimum, from rows of (point, value).

    It strides away from the best point until that has a worse one on both sides, and then closes in to ``step``.
    """
    best = 0
    for row in range(1, count):
        if probes[row, 1] < probes[best, 1]:
            best = row
    point, value = probes[best, 0], probes[best, 1]
    left = right = left_rise = right_rise = 0.0
    for row in range(count):
        distance, rise = probes[row, 0] - point, probes[row, 1] - value
        if distance < 0 and (left == 0 or -distance < left):
            left, left_rise = -distance, rise
        if distance > 0 and (right == 0 or distance < right):
            right, right_rise = distance, rise
    if count == len(probes):
        return DONE, point, value
    if right == 0 and point < high:
        return int(min(point + max(step, 2 * left if count > 2 else 0), high)), point, value
    if left == 0 and point > low:
        return int(max(point - max(step, 2 * right if count > 3 else 0), low)), point, value
    if max(left, right) > step:
        return int(point + right // 2 if right > left else point - left // 2), point, value
    if left and right and left_rise + right_rise > 0:
        curvature = (left_rise / left + right_rise / right) / (left + right)
        shift = 0.5 * (right - right_rise / (right * curvature))
        return DONE, point + shift, value - curvature * shift * shift
    return DONE, point, value
