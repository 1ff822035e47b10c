"""The observation's fields, its space and its decoder. The encoder is in ``kernel.encode``."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike


class Observation(NamedTuple):
    """What an operator measured in the last cycle, in natural units. Fields are arrays for a batch."""

    mean_wait: Any
    mean_busy_age: Any
    last_wait: Any
    queue_length: Any
    arrival_rate: Any
    service_scv: Any
    interarrival_scv: Any
    cycle_length: Any
    utilisation: Any
    mu: Any
    price: Any


OBSERVATION_FIELDS = Observation._fields

# The first fields are unbounded. They are made free of units with mu and stored as log(1 + x) / LOG_DIVISOR.
LOG_FIELDS = 8
LOG_DIVISOR = 4.0
LOG_CEILING = 10.0


def observation_space() -> spaces.Box:
    low = np.array([0.0] * LOG_FIELDS + [0.0, -1.0, -1.0], np.float32)
    high = np.array([LOG_CEILING] * LOG_FIELDS + [1.0, 1.0, 1.0], np.float32)
    return spaces.Box(low, high, dtype=np.float32)


def decode(observation: ArrayLike, from_action: Callable[[np.ndarray], tuple[Any, Any]]) -> Observation:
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
