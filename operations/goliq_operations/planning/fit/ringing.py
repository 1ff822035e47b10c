"""The few seconds in every wait in which a server is already taken, as while a phone rings."""

import numpy as np

from goliq_operations.planning.fit.services import service_table
from goliq_operations.planning.formatting import MINUTE

_FEWEST = 30
_LONGEST, _LONGEST_SHARE_OF_SERVICE = 20.0, 0.2


def waits_with_a_server_free(arrival: np.ndarray, wait: np.ndarray, service: np.ndarray) -> np.ndarray:
    """The waits of those who found clearly fewer there than were served at once in that quarter of an hour."""
    starts, ends = np.sort(arrival + wait), np.sort(arrival + wait + service)
    first = arrival[0] // (15 * MINUTE)
    peak = np.zeros(int(starts[-1] // (15 * MINUTE) - first) + 1)
    in_service = np.arange(1, starts.size + 1) - np.searchsorted(ends, starts + 1, side="right")
    np.maximum.at(peak, (starts // (15 * MINUTE) - first).astype(int), in_service)
    present = np.arange(arrival.size) - np.searchsorted(ends, arrival)
    peak = peak[(arrival // (15 * MINUTE) - first).astype(int)]
    waits = wait[present < peak - np.sqrt(peak) / 2]
    return waits if waits.size >= _FEWEST else np.zeros(1)


def ring_table(free_waits: np.ndarray, mean_service: float) -> np.ndarray:
    """Equally likely times of ringing, from ``waits_with_a_server_free``. It is [0] unless most of those are short."""
    longest = max(_LONGEST, _LONGEST_SHARE_OF_SERVICE * mean_service)
    if np.mean((free_waits > 0) & (free_waits <= longest)) < 0.5:
        return np.zeros(1)
    low, high = np.quantile(free_waits[free_waits <= longest], [0.25, 0.75])
    return service_table(free_waits[free_waits <= high + 3 * (high - low) + 1])
