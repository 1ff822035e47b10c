"""Many lanes' actions to decisions in one pass. NumPy would take a dozen."""

import math

import numpy as np

from goliq_gym.controls import decision_at
from goliq_gym.kernel.jit import entry_point, helper
from goliq_gym.single.kernel.layout import MU, PRICE

_decision_at = helper(decision_at)


@entry_point
def write_decisions(actions: np.ndarray, limits: tuple[float, float, float, float], decisions: np.ndarray) -> bool:
    """``limits`` is the bounds of mu, then of the price. Returns whether every action is finite."""
    mu_low, mu_high, price_low, price_high = limits
    finite = True
    for lane in range(len(actions)):
        finite &= math.isfinite(actions[lane, 0]) & math.isfinite(actions[lane, 1])
        decisions[MU, lane] = _decision_at(actions[lane, 0], mu_low, mu_high)
        decisions[PRICE, lane] = _decision_at(actions[lane, 1], price_low, price_high)
    return finite
