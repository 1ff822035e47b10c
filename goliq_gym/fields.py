"""Checks of the fields that scenarios of both worlds have. They work on a frozen dataclass while it is built."""

from collections.abc import Mapping

import numpy as np

from goliq_gym.curves import Curve, UserCurve
from goliq_gym.distributions import Distribution
from goliq_gym.kinds import build_field

_PROBE_POINTS = 513


def build_tables(scenario: object) -> None:
    """Turn the fields that were given as a file's tables into curves, shapes and schedules."""
    for name, value in list(vars(scenario).items()):
        if isinstance(value, Mapping):
            object.__setattr__(scenario, name, build_field(name, value))


def check_shapes(scenario: object, *names: str) -> None:
    """Refuse any of these fields that is not a distribution."""
    for name in names:
        if not isinstance(shape := getattr(scenario, name), Distribution):
            raise ValueError(f"{name} must be a distribution such as Exponential() or Gamma(0.5), got {shape!r}")


def adopt_curve(scenario: object, name: str, bounds_name: str) -> tuple[np.ndarray, np.ndarray]:
    """Wrap a plain function as a curve, and return points across its bounds with its finite values there."""
    curve, bounds = getattr(scenario, name), getattr(scenario, bounds_name)
    if isinstance(curve, UserCurve):
        curve = curve.function
    if not callable(curve) or isinstance(curve, type):
        raise ValueError(f"{name} must be a built-in curve or a function of one number, got {curve!r}")
    if not isinstance(curve, Curve):
        curve = UserCurve(curve, bounds)
    object.__setattr__(scenario, name, curve)
    points = np.linspace(bounds[0], bounds[1], _PROBE_POINTS)
    try:
        with np.errstate(all="ignore"):
            values = curve(points)
    except Exception as error:
        raise ValueError(f"{name} must give a number everywhere in {bounds_name}, but raised {error!r}") from error
    if not np.isfinite(values).all():
        where = points[np.argmin(np.isfinite(values))]
        raise ValueError(f"{name} is not a finite number at {where:g}; fix it or narrow {bounds_name}")
    return points, values


def check_not_rising(prices: np.ndarray, rates: np.ndarray) -> None:
    """Refuse a demand that rises along these increasing prices by more than rounding."""
    if (rising := np.diff(rates) > 1e-12 * rates[1:]).any():
        raise ValueError(
            f"demand rises with the price near {prices[np.argmax(rising)]:g}; "
            "it must not rise within price_bounds, so fix it or narrow them"
        )
