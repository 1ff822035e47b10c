"""A natural logarithm without calls or branches, so that loops over it compile to SIMD. libm's does not."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from goliq_gym.kernel.jit import helper
from goliq_gym.kernel.simd import multiply_add

_SQRT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
_LN2 = math.log(2.0)

# With s = (m - 1) / (m + 1), ln m = 2 s + s**3 (2/3 + 2/5 s**2 + ...). Five fitted terms stand in for that series.
_SERIES = Polynomial(2 / np.arange(3, 31, 2))
_FIT = Chebyshev.interpolate(_SERIES, 4, domain=[0, (3 - 2 * math.sqrt(2)) ** 2]).convert(kind=Polynomial)
_C0, _C1, _C2, _C3, _C4 = _FIT.coef.tolist()


@helper
def log(x: float) -> float:
    """ln x for a positive, normal x, to a relative error below 2e-13."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # From sqrt(1/2) to sqrt(2).
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    high = multiply_add(s4, multiply_add(s2, _C4, _C3), multiply_add(s2, _C2, _C1))
    return multiply_add(s, multiply_add(s4, high, multiply_add(s2, _C0, 2.0)), exponent * _LN2)
