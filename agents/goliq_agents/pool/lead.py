"""Where the pool will stand when servers that are ordered now start to work."""

import math
from typing import NamedTuple

import numpy as np

from goliq_agents.pool.kernel.layout import NORMAL_POINTS, Starts

_STEPS = 4  # In a period.
_CASES = np.linspace(-2.4, 2.4, 7)  # In standard deviations.
_CASE_WEIGHTS = np.exp(-0.5 * _CASES**2) / np.exp(-0.5 * _CASES**2).sum()


class Projection(NamedTuple):
    """The number in the system at some later time."""

    mean: np.ndarray
    variance: np.ndarray  # If the forecast is right.
    newcomers: np.ndarray  # What the mean gains for each unit of relative error in the forecast.
    busy: np.ndarray  # The most who can be in service.

    def starts(self, spread: np.ndarray) -> Starts:
        """Cases with these moments and a Poisson count's skew. A busy period follows a busy lead."""
        errors = np.expm1(spread[:, None] * (NORMAL_POINTS - 0.5 * spread[:, None]))
        means = self.mean[:, None] + self.newcomers[:, None] * errors
        noise = np.sqrt(self.variance)[:, None] * _CASES + np.minimum(self.variance, 1.0)[:, None] * (_CASES**2 - 1) / 6
        return Starts(np.maximum(means[..., None] + noise[:, None], 0.0), _CASE_WEIGHTS)


def project(now: np.ndarray, arrivals: np.ndarray, servers: np.ndarray) -> Projection:
    """Carry the situations through periods with these mean arrivals and servers, a column for each.

    The number in the system is taken to be normal. Each step solves the equations of its mean and variance as if they
    were linear, so that a period may last any number of services.
    """
    from scipy.special import exprel, ndtr

    service, leaving, mean, busy = now["service"], now["leaving"], now["present"], now["busy"]
    variance = newcomers = np.zeros(len(now))
    fastest, finishing = np.maximum(service, leaving) / _STEPS, np.exp(-0.5 * service / _STEPS)
    for births, rostered in zip(arrivals.T / _STEPS, servers.T, strict=True):
        for _ in range(_STEPS):
            busy = np.maximum(busy * finishing, rostered)
            deviation = np.sqrt(variance + (now["spread"] * newcomers) ** 2 + 0.5 * np.minimum(births, mean) + 1e-9)
            beyond = (mean - busy) / deviation
            full = ndtr(beyond)
            waiting = np.minimum(deviation * (np.exp(-0.5 * beyond**2) / math.sqrt(2 * math.pi) + beyond * full), mean)
            deaths = (service * (mean - waiting) + leaving * waiting) / _STEPS
            pull = (service + (leaving - service) * full) / _STEPS
            least = mean + (births - fastest * mean) * exprel(-fastest)
            mean = np.maximum(mean + (births - deaths) * exprel(-pull), least)
            variance = variance + (births + deaths - 2.0 * pull * variance) * exprel(-2.0 * pull)
            newcomers = newcomers + (births - pull * newcomers) * exprel(-pull)
            busy = np.maximum(busy * finishing, rostered)
    return Projection(mean, variance, newcomers, busy)
