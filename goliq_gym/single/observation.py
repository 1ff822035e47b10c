"""The observation's fields, its space and its decoder. The encoder is in ``kernel.encode``."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from goliq_gym.controls import LOG_CEILING, LOG_DIVISOR


class Observation(NamedTuple):
    """What an operator measured in the last cycle, in the scenario's units. Fields are arrays for a batch.

    Attributes:
        mean_wait: The mean wait of its customers after the warm-up.
        mean_busy_age: The mean time for which the server had been busy when they arrived.
        last_wait: The wait of its last customer.
        queue_length: The customers in the system at its end.
        arrival_rate: One over its mean gap between arrivals.
        service_scv: The variance of its services over their squared mean.
        interarrival_scv: The same for its gaps.
        cycle_length: The customers who entered service.
        utilisation: The share of its time in which the server was busy.
        mu: The capacity that it ran at.
        price: The price that it ran at.
    """

    mean_wait: np.ndarray
    mean_busy_age: np.ndarray
    last_wait: np.ndarray
    queue_length: np.ndarray
    arrival_rate: np.ndarray
    service_scv: np.ndarray
    interarrival_scv: np.ndarray
    cycle_length: np.ndarray
    utilisation: np.ndarray
    mu: np.ndarray
    price: np.ndarray


OBSERVATION_FIELDS = Observation._fields

# The first fields are unbounded. They are made free of units with mu and stored as log(1 + x) / LOG_DIVISOR.
LOG_FIELDS = 8


def observation_space() -> spaces.Box:
    """The bounds of the stored values: the logarithms, the utilisation, then the action."""
    low = np.array([0.0] * LOG_FIELDS + [0.0, -1.0, -1.0], np.float32)
    high = np.array([LOG_CEILING] * LOG_FIELDS + [1.0, 1.0, 1.0], np.float32)
    return spaces.Box(low, high, dtype=np.float32)


def decode(observation: ArrayLike, from_action: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]) -> Observation:
    """Natural units. Times are stored in mean services, so ``from_action`` must recover the capacity."""
    values = np.asarray(observation, dtype=float)
    if values.shape[-1:] != (len(OBSERVATION_FIELDS),):
        raise ValueError(f"an observation has {len(OBSERVATION_FIELDS)} fields, got shape {values.shape}")
    mu, price = from_action(values[..., -2:])
    wait, age, last_wait, queue, load, service_scv, interarrival_scv, length = np.moveaxis(
        np.expm1(LOG_DIVISOR * values[..., :LOG_FIELDS]), -1, 0
    )
    return Observation(
        mean_wait=wait / mu,
        mean_busy_age=age / mu,
        last_wait=last_wait / mu,
        queue_length=np.rint(queue),
        arrival_rate=load * mu,
        service_scv=service_scv,
        interarrival_scv=interarrival_scv,
        cycle_length=np.rint(length),
        utilisation=values[..., LOG_FIELDS][()],
        mu=mu,
        price=price,
    )
