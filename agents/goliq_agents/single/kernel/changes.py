"""Noticing that the market has changed, by Page's cumulative sums, and forgetting what came before."""

import math

from goliq_agents.single.kernel.layout import ERRORS, SHIFTS, Record
from goliq_gym.kernel.jit import helper

# A change is suspected when it makes the latest arrivals a thousand times as likely, and believed at a million.
_SUSPECTED, _BELIEVED = math.log(1e3), math.log(1e6)
# After a change, what was known of the shape counts for at most this many times the prior.
_KEPT_SHAPE = 3.0


@helper
def watch(
    belief: Record, arrivals: float, expected: float, noise_up: float, noise_down: float, dispersion: float
) -> bool:
    """Take in a count, whose variance is ``noise`` times Poisson's. Returns whether the market has changed."""
    loudest = 0.0
    for i, shift in enumerate(SHIFTS):
        noise = noise_up if shift > 0 else noise_down
        belief.alarm[i] = max(belief.alarm[i] + (arrivals * shift - expected * math.expm1(shift)) / noise, 0.0)
        loudest = max(loudest, belief.alarm[i])
    changed = loudest > _BELIEVED
    if changed:
        _forget(belief, dispersion)
    if changed or loudest < _SUSPECTED:
        belief.recent_customers = 0.0
        for i in range(ERRORS):
            belief.recent_evidence[i] = 0.0
            for j in range(ERRORS):
                belief.recent_information[i, j] = 0.0
    return changed


@helper
def _forget(belief: Record, dispersion: float) -> None:
    """Keep the recent evidence. Of the older, drop all that it says of the level and most of the rest."""
    information, evidence = belief.information, belief.evidence
    for i in range(ERRORS):
        evidence[i] -= belief.recent_evidence[i]
        for j in range(ERRORS):
            information[i, j] -= belief.recent_information[i, j]
    on_level, on_shape = max(information[0, 0], 1e-9), 1e-9
    for i in range(1, ERRORS):
        on_shape += max(information[i, i] - information[i, 0] ** 2 / on_level, 0.0)
    kept = min(_KEPT_SHAPE * dispersion / on_shape, 1.0)
    # Backwards, so that the level's own row and column are the last to change.
    for i in range(ERRORS - 1, -1, -1):
        through_level = information[i, 0] / on_level
        evidence[i] = kept * (evidence[i] - through_level * evidence[0]) + belief.recent_evidence[i]
        for j in range(ERRORS):
            older = information[i, j] - through_level * information[0, j]
            information[i, j] = kept * older + belief.recent_information[i, j]
    belief.customers = belief.recent_customers
    for i in range(len(SHIFTS)):
        belief.alarm[i] = 0.0
