"""The number in the system as a birth and death chain on a few dozen nodes, whatever the size of the pool."""

import math

import numpy as np

from goliq_gym.kernel.jit import helper

_CORE_NODES = 28
_WIDENING = 1.4


@helper
def lay_nodes(nodes: np.ndarray, low: float, high: float, top: float) -> tuple[int, int]:
    """Whole numbers from 0 to ``top``: evenly spaced from ``low`` to ``high``, and ever sparser outside.

    Returns how many there are, and the even spacing. That is 1 in a small pool, whose chain is then the true one.
    """
    low = max(np.floor(low), 0.0)
    spacing = max(np.ceil((high - low) / _CORE_NODES), 1.0)
    count, node, gap = 0, low, spacing
    while node > 0 and count < len(nodes) // 3:
        nodes[count] = node
        count += 1
        node -= np.floor(gap)
        gap *= _WIDENING
    nodes[count] = 0.0
    count += 1
    for index in range(count // 2):
        nodes[index], nodes[count - 1 - index] = nodes[count - 1 - index], nodes[index]
    gap = spacing
    while nodes[count - 1] < top and count < len(nodes):
        if nodes[count - 1] >= high:
            gap *= _WIDENING
        nodes[count] = nodes[count - 1] + np.floor(gap)
        count += 1
    return count, int(spacing)


@helper
def jump_rates(births: float, deaths: float, below: float, above: float) -> tuple[float, float]:
    """The rates up and down, to nodes at these distances, that keep the drift and if possible the variance.

    A distance of 0 marks an end of the chain.
    """
    drift = births - deaths
    if below == 0:
        return max(drift, 0.0) / above, 0.0
    if above == 0:
        return 0.0, max(-drift, 0.0) / below
    variance = max(births + deaths, drift * above, -drift * below)
    scale = 1.0 / (above * below * (above + below))
    return (variance + drift * below) * below * scale, (variance - drift * above) * above * scale


@helper
def locate(nodes: np.ndarray, count: int, number: float) -> tuple[int, float]:
    """The interval that holds a number, and how far along it that is."""
    index = 0
    while index < count - 2 and nodes[index + 1] <= number:
        index += 1
    return index, (number - nodes[index]) / (nodes[index + 1] - nodes[index])


@helper
def unqueued_mean(start: float, rate: float, service: float, time: float) -> float:
    """The mean number in the system after this time, if nobody had to wait."""
    return start - (rate / service - start) * math.expm1(-service * time)
