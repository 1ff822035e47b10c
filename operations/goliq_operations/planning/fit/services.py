"""How long a customer takes a server."""

import numpy as np

TABLE_SIZE = 1000


def service_table(services: np.ndarray) -> np.ndarray:
    """The services themselves, or if they are many the means of equal slices, which keeps the overall mean."""
    ordered = np.sort(services)
    if ordered.size <= TABLE_SIZE:
        return ordered
    running = np.append(0.0, np.cumsum(ordered))
    cuts = np.interp(np.linspace(0, ordered.size, TABLE_SIZE + 1), np.arange(running.size), running)
    return np.diff(cuts) * TABLE_SIZE / ordered.size


def zeros_are_rounding(service: np.ndarray) -> bool:
    """Whether services of zero are no commoner than a clock that counts whole seconds or minutes would make them."""
    shortest = np.min(service, where=service > 0, initial=np.inf)
    return bool(np.sum(service == 0) <= 2 * np.sum(service == shortest))
