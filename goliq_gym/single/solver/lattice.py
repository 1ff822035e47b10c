"""The mean wait of any GI/GI/1 queue, from a Wiener-Hopf factorisation on a lattice.

With F the generating function of (service - gap), the coefficients c_k of -log(1 - F) give the mean wait as the sum of
k c_k over k > 0 (Spitzer's identity). An FFT finds them on a circle just outside the unit one, where |F| < 1: there the
logarithm has neither a zero nor a branch cut to avoid, even for distributions made of atoms.
"""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from goliq_gym.distributions import Distribution

# The circle's radius is exp(_TILT / points), so wrap-around in the FFT is damped by exp(-_TILT).
_TILT = 24.0
_MAX_POINTS = 2**22
_TAIL_PROBABILITY = 1e-9
NEGLIGIBLE_WAIT = 1e-8


class Estimate(NamedTuple):
    """A mean wait, and an estimate of its error."""

    wait: float
    error: float


class _Tail(NamedTuple):
    """Service times past ``start``. They are replaced by one atom at their mean, which loses some variance."""

    start: float
    probability: float
    mean: float
    lost_variance: float


def lattice_wait(interarrival: Distribution, service: Distribution, load: float, tolerance: float) -> Estimate:
    """The mean wait in mean service times. The lattice is halved until that changes it by less than ``tolerance``."""
    tail = _tail(interarrival, service, load, tolerance)
    masses = partial(_masses, interarrival, service, tail, load)
    spread = math.sqrt(service.scv + interarrival.scv / load**2)
    # Powers of two keep the lattices nested and put a deterministic service time on a point.
    spacing = 2.0 ** math.floor(math.log2(max(min(spread, math.sqrt(1 + service.scv)) / 4, tail.mean / 2**12)))
    points = 2 ** math.ceil(math.log2(2 * tail.mean / spacing + 8))
    while not _decays(*masses(spacing, points)):
        if points < _MAX_POINTS // 4:
            points *= 2
        else:
            spacing *= 2
    # Mass that clusters near the points of a coarse lattice can pass for convergence, so start fine enough to see it.
    while points < 8 / tolerance:
        spacing, points = spacing / 2, points * 2

    fine, change = _spitzer_sum(*masses(spacing, points)) * spacing, math.inf
    while abs(change) > tolerance * fine + NEGLIGIBLE_WAIT / 10 and points < _MAX_POINTS:
        coarse, spacing, points = fine, spacing / 2, points * 2
        fine = _spitzer_sum(*masses(spacing, points)) * spacing
        change = fine - coarse
    # The error falls with the square of the spacing. Variance in very long services adds to the wait as in M/G/1.
    wait = fine + change / 3 + tail.lost_variance * load / (2 * (1 - load))
    return Estimate(max(wait, 0.0), abs(change))


def _tail(interarrival: Distribution, service: Distribution, load: float, tolerance: float) -> _Tail:
    starts = 2.0 ** (np.arange(120) / 4)
    probability, first, second = (service._partial_moment(order, starts, True) for order in range(3))
    mean = np.divide(first, probability, out=starts.copy(), where=probability > 0)
    lost_variance = np.maximum(second - first * mean, 0.0)
    # The correction for lost variance is exact if the services in the tail outlast the gaps, so a heavy tail may start
    # as soon as they nearly always do.
    doubt = lost_variance * interarrival._partial_moment(1, starts * load, True) + probability / load**2
    heavy = (starts > 50) & (probability < tolerance / 100) & (doubt < tolerance / 50 * service.scv)
    index = np.argmax(heavy | (probability < _TAIL_PROBABILITY))
    return _Tail(*(float(values[index]) for values in (starts, probability, mean, lost_variance)))


def _masses(
    interarrival: Distribution, service: Distribution, tail: _Tail, load: float, spacing: float, points: int
) -> tuple[np.ndarray, np.ndarray]:
    """Lattice masses of the gap and the service. Second differences of E[(X - x)+] split mass and keep the mean."""
    x = spacing * np.arange(math.ceil(tail.mean / spacing) + 2)
    excess = service._partial_moment(1, x, True) - x * service._partial_moment(0, x, True)
    excess = np.where(x > tail.start, tail.probability * np.maximum(tail.mean - x, 0.0), excess)
    service_masses = np.diff(excess, n=2, prepend=1.0 + spacing) / spacing

    # Gaps longer than the lattice empty the queue whatever their length, and the tilt gives them no weight.
    known = min(points, math.ceil(_vanishing_point(interarrival) / (spacing * load)) + 2)
    x = spacing * load * np.arange(known + 1)
    shortfall = x * interarrival._partial_moment(0, x, False) - interarrival._partial_moment(1, x, False)
    gap_masses = np.zeros(points)
    gap_masses[:known] = np.diff(shortfall, n=2, prepend=0.0) / (spacing * load)
    return gap_masses, service_masses


@lru_cache(maxsize=64)
def _vanishing_point(shape: Distribution) -> float:
    candidates = 2.0 ** np.arange(64)
    return float(candidates[np.argmax(shape._partial_moment(1, candidates, True) < 1e-16)])


def _tilted(masses: np.ndarray, rate: float) -> np.ndarray:
    return masses * np.exp(rate * np.arange(masses.size))


def _decays(gap_masses: np.ndarray, service_masses: np.ndarray) -> bool:
    """Whether the lattice is long enough: the wait's tail must fall at least twice as fast as the tilt rises."""
    rate = 2 * _TILT / gap_masses.size
    return bool(_tilted(gap_masses, -rate).sum() * _tilted(service_masses, rate).sum() < 1)


def _spitzer_sum(gap_masses: np.ndarray, service_masses: np.ndarray) -> float:
    from scipy import fft

    points = gap_masses.size
    rate = _TILT / points
    transform = fft.rfft(_tilted(service_masses, rate), points) * fft.rfft(_tilted(gap_masses, -rate)).conj()
    remainder = 1.0 - transform
    logarithm = np.log(np.abs(remainder)) + 1j * np.angle(remainder)  # Several times faster than a complex log.
    coefficients = _tilted(-fft.irfft(logarithm, points)[: points // 2], -rate)
    return float((coefficients * np.arange(points // 2)).sum())
