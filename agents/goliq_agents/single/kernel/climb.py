"""The climb from a decision to a better one, in a few evaluations of its profit."""

from enum import IntEnum

from goliq_agents.single.kernel.lookup import clip, log_rate_at
from goliq_agents.single.kernel.profit import Decision, Model, Outlook, load_of, subroutine, value
from goliq_gym.kernel.jit import helper

# The parabola's points are this far apart at one load. A step is at most so many of their distances long.
_GENTLE_WIDTH, _REACH = 0.01, 25.0
_RETREATS = 4


class _Line(IntEnum):
    CAPACITY = 0
    PRICE = 1
    PRICE_AT_SAME_LOAD = 2


@helper
def at_same_load(model: Model, decision: Decision, position: float) -> Decision:
    """Another price, with the capacity that keeps the load as far as the bounds allow."""
    position = clip(position, 0.0, model.demand.top)
    before = log_rate_at(model.demand, model.weights, decision.position)
    level = decision.level + log_rate_at(model.demand, model.weights, position) - before
    return Decision(clip(level, 0.0, model.costs.top), position)


@subroutine
def climb(model: Model, outlook: Outlook, decision: Decision) -> tuple[Decision, float]:
    """One step in the capacity and one in the price. Returns the new decision and what it gains.

    Unless it is on a bound, the capacity follows the price: profit falls steeply with the load and gently along it.
    Where that gains nothing, as at a step of the staffing cost, the price moves alone.
    """
    first = value(model, outlook, decision)
    decision, best = _step(model, outlook, decision, first, _Line.CAPACITY)
    before = best
    if 0 < decision.level < model.costs.top:
        decision, best = _step(model, outlook, decision, best, _Line.PRICE_AT_SAME_LOAD)
    if best == before:
        decision, best = _step(model, outlook, decision, best, _Line.PRICE)
    return decision, best - first


@helper
def _along(model: Model, start: Decision, line: _Line, place: float) -> Decision:
    if line == _Line.PRICE_AT_SAME_LOAD:
        return at_same_load(model, start, place)
    return Decision(place, start.position) if line == _Line.CAPACITY else Decision(start.level, place)


@subroutine
def _step(model: Model, outlook: Outlook, start: Decision, here: float, line: _Line) -> tuple[Decision, float]:
    """Go to the top of a parabola through three points on a line, or part of the way. ``here`` is the start's value."""
    origin, top = (start.level, model.costs.top) if line == _Line.CAPACITY else (start.position, model.demand.top)
    if top == 0:
        return start, here
    # Profit bends within the spare capacity, or within a cycle's own noise if that is more.
    slack = abs(1 - load_of(model, start)) + (outlook.customers**-0.5 if outlook.customers else 1e-6)
    width = min(_GENTLE_WIDTH if line == _Line.PRICE_AT_SAME_LOAD else min(slack, 1.0) / (2 * _REACH), top / 2)
    centre = clip(origin, width, top - width)

    below, above = _along(model, start, line, centre - width), _along(model, start, line, centre + width)
    left, right = value(model, outlook, below), value(model, outlook, above)
    middle = here if centre == origin else value(model, outlook, _along(model, start, line, centre))
    neighbour, neighbours_value = (below, left) if left > right else (above, right)
    best, best_value = (neighbour, neighbours_value) if neighbours_value > here else (start, here)

    vertex = clip((right - left) / 2 / max(2 * middle - left - right, 1e-300), -_REACH, _REACH)
    target = clip(centre + width * vertex, 0.0, top)
    for _ in range(_RETREATS if target != origin else 0):
        candidate = _along(model, start, line, target)
        found = value(model, outlook, candidate)
        if found > best_value:
            return candidate, found
        target = origin + (target - origin) / 3
        if abs(target - origin) < width / 3:
            break
    return best, best_value
