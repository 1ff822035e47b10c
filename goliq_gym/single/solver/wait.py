"""The steady-state mean wait, in mean service times, as a function of the load."""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from goliq_gym.curves import Numbers
from goliq_gym.distributions import Deterministic, Distribution, Exponential, GammaFamily, Hyperexponential
from goliq_gym.single.solver.lattice import NEGLIGIBLE_WAIT, Estimate, lattice_wait

PROMISED_ERROR = 1e-3
_TOLERANCE = 8e-4
_ROUGH_TOLERANCE = 0.05
_LOGIT_RANGE = (-10, 14)


class AccuracyWarning(UserWarning):
    """The solver cannot promise that a mean wait is within 0.1%."""


def mean_wait(interarrival: Distribution, service: Distribution, load: float) -> float:
    """The mean wait at a load below 1. Warns where it may be more than 0.1% off."""
    wait, error = _estimate(interarrival, service, load, _TOLERANCE)
    if error > PROMISED_ERROR * wait + NEGLIGIBLE_WAIT:
        warnings.warn(
            f"the mean wait for {interarrival} arrivals and {service} service at load {load:.6g} may be off by "
            f"{error / max(wait, error):.2%}; check it against a long simulation",
            AccuracyWarning,
            stacklevel=3,
        )
    return wait


def is_poisson(interarrival: Distribution) -> bool:
    """Whether these gaps are exponential, under any of that shape's names."""
    return isinstance(interarrival, GammaFamily | Hyperexponential) and interarrival.scv == 1


def _has_formula(interarrival: Distribution, service: Distribution) -> bool:
    """Pollaczek and Khinchine's formula holds for Poisson arrivals, and gives D/D/1's wait of zero too."""
    return is_poisson(interarrival) or interarrival.scv + service.scv == 0


def _pollaczek_khinchine(interarrival: Distribution, service: Distribution, load: Numbers) -> Numbers:
    return (interarrival.scv + service.scv) / 2 * load / (1 - load)


@lru_cache(maxsize=4096)
def _estimate(interarrival: Distribution, service: Distribution, load: float, tolerance: float) -> Estimate:
    if _has_formula(interarrival, service):
        return Estimate(_pollaczek_khinchine(interarrival, service, load), 0.0)
    if isinstance(service, Exponential) and 1e-6 < load < 1 - 1e-6 and (transform := _one_minus_laplace(interarrival)):
        return Estimate(_exponential_service_wait(transform, load), 0.0)
    drift = min(0.01, 0.01 * math.sqrt(interarrival.scv + service.scv))
    if 1 / load - 1 >= drift:
        return lattice_wait(interarrival, service, load, tolerance)

    # Near a load of 1 the lattice would be too long. The wait is an exact, exploding term less a bounded one that comes
    # from idle periods (Marshall's identity), so only the bounded term is extrapolated.
    def exploding(at: float) -> float:
        return (service.scv + interarrival.scv / at**2) / (2 * (1 / at - 1))

    near, far = 1 / (1 + 1.001 * drift), 1 / (1 + 2 * drift)
    at_near, at_far = (_estimate(interarrival, service, at, tolerance) for at in (near, far))
    idle_near, idle_far = exploding(near) - at_near.wait, exploding(far) - at_far.wait
    shift = (idle_near - idle_far) * (load - near) / (near - far)
    return Estimate(exploding(load) - idle_near - shift, at_near.error + abs(shift))


def _one_minus_laplace(shape: Distribution) -> Callable[[float], float] | None:
    """1 - E[exp(-s X)], where it has a closed form."""
    if isinstance(shape, GammaFamily):
        return lambda s: -math.expm1(-math.log1p(s * shape.scv) / shape.scv)
    if isinstance(shape, Hyperexponential):
        return lambda s: sum(probability * s * mean / (1 + s * mean) for probability, mean in shape._phases())
    if isinstance(shape, Deterministic):
        return lambda s: -math.expm1(-s)
    return None


def _exponential_service_wait(one_minus_laplace: Callable[[float], float], load: float) -> float:
    """GI/M/1: the chance of not waiting is the root of a fixed-point equation."""
    from scipy.optimize import brentq

    no_wait = brentq(lambda chance: one_minus_laplace(chance / load) / chance - 1, 1e-30, 1.0, xtol=1e-30, maxiter=500)
    return float((1 - no_wait) / no_wait)


class WaitCurve:
    """The mean wait at many loads at once: a formula if there is one, or a spline through solved loads."""

    def __init__(self, interarrival: Distribution, service: Distribution) -> None:
        self._shapes = interarrival, service
        self._solved: dict[float, float] = {}
        self._refined: set[float] = set()
        self._spline: Callable[[np.ndarray], np.ndarray] | None = None
        self._solve({*range(_LOGIT_RANGE[0], _LOGIT_RANGE[1] + 1, 2), *range(-3, 4)}, _ROUGH_TOLERANCE)

    def refine(self, loads: np.ndarray, spacing: float) -> bool:
        """Solve at this spacing, in logit(load), around these loads. Returns whether the curve changed."""
        nearest = np.unique(np.rint(_logit(loads) / spacing))
        new = set((spacing * (nearest[:, None] + np.arange(-2, 3))).ravel().tolist()) - self._refined
        self._refined |= new
        return self._solve(new, _TOLERANCE)

    def _solve(self, logits: set[float], tolerance: float) -> bool:
        if not logits or _has_formula(*self._shapes):
            return False
        from scipy.interpolate import CubicSpline

        for logit in logits:
            load = 1 / (1 + math.exp(-logit))
            # Times (1 - load), the wait is bounded and flat at both ends.
            self._solved[logit] = _estimate(*self._shapes, load, tolerance).wait * (1 - load)
        self._spline = CubicSpline(*zip(*sorted(self._solved.items()), strict=True))
        return True

    def __call__(self, loads: np.ndarray) -> np.ndarray:
        if self._spline is None:
            return _pollaczek_khinchine(*self._shapes, loads)
        return np.maximum(self._spline(_logit(loads)), 0.0) / (1 - loads)


def _logit(loads: np.ndarray) -> np.ndarray:
    return np.clip(np.log(loads / (1 - loads)), *_LOGIT_RANGE)
