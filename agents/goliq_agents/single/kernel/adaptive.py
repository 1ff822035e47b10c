"""When ``GOLiQAdaptive`` plans, how far it probes, and what it plays."""

import math

import numpy as np

from goliq_agents.single.kernel.arrivals import dispersion_of
from goliq_agents.single.kernel.congestion import Shapes, shapes_of
from goliq_agents.single.kernel.interpolation import between, clip, log_rate_at, price_at
from goliq_agents.single.kernel.layout import Costs, Demand, Record
from goliq_agents.single.kernel.policy import Equations, best_static, iterate_policy, long_run
from goliq_agents.single.kernel.profit import Decision, Model, Outlook, at_same_load, bracket, value
from goliq_agents.single.kernel.regression import Fit, weigh_hypotheses
from goliq_gym.kernel.jit import entry_point, helper

# A plan is made again when what it was made for has changed by this share.
_STALE = 0.05
_WIDEST_PROBE = 0.25
# The most that a probe may cost with Poisson arrivals, as a share of the profit or of half the revenue.
_DEAREST_PROBE = 0.005
# A slope that is much too uncertain is probed at up to this many times the steady rate.
_CATCHING_UP = 4.0
_DIFFERENCE = 0.05


@entry_point
def replan(
    beliefs: np.ndarray,
    plans: np.ndarray,
    costs: Costs,
    demand: Demand,
    scvs: np.ndarray,
    cycle_lengths: np.ndarray,
    fit: Fit,
    equations: Equations,
) -> None:
    """Bring each run's belief up to date with its evidence, and its plan too if that has gone stale."""
    for run in range(len(beliefs)):
        belief, plan, shapes = beliefs[run], plans[run], shapes_of(scvs, run)
        dispersion = dispersion_of(belief, scvs, run)
        slope_variance = weigh_hypotheses(belief, dispersion, demand, plan.position, fit)
        model = Model(costs, demand, belief.weights, shapes, belief.misfit)
        if _is_stale(model, belief, plan, cycle_lengths[run]):
            static = best_static(model, long_run(plan, equations), Decision(plan.level, plan.position))
            plan.level, plan.position = static
            plan.log_rate = log_rate_at(demand, belief.weights, static.position)
            plan.variability, plan.cycle_length = shapes.total_scv, cycle_lengths[run]
            plan.customers = belief.customers
            _plan_probe(model, long_run(plan, equations), plan, slope_variance, dispersion)
            iterate_policy(model, plan, belief.backlog, equations)
        node, share = bracket(plan.backlogs, belief.backlog, 0)
        belief.static_position, belief.answer = plan.position, between(plan.position_changes, node, share)


@helper
def _is_stale(model: Model, belief: Record, plan: Record, cycle_length: float) -> bool:
    log_load = plan.log_rate - plan.level - math.log(model.costs.lowest_mu)
    # An error in demand matters beside the spare capacity, or beside a cycle's own noise if that is more.
    slack = min(abs(log_load) + cycle_length**-0.5, 1.0)
    return (
        abs(belief.customers - plan.customers) >= _STALE * plan.customers
        or abs(log_rate_at(model.demand, model.weights, plan.position) - plan.log_rate) > _STALE * slack
        or abs(model.shapes.total_scv - plan.variability) > _STALE * plan.variability
        or abs(cycle_length - plan.cycle_length) > math.sqrt(_STALE) * plan.cycle_length
        or belief.backlog > plan.backlogs[-1]
    )


@helper
def _probed(model: Model, decision: Decision, change: float, keeps_load: bool) -> Decision:
    moved = at_same_load(model, decision, decision.position + change)
    return moved if keeps_load else Decision(decision.level, moved.position)


@helper
def _plan_probe(model: Model, outlook: Outlook, plan: Record, slope_variance: float, dispersion: float) -> None:
    """Choose the probe that costs as much as it will save.

    An error e in the slope moves the best position by s e, and a probe d adds d² to the slope's precision for each
    Poisson customer. Moves and probes both cost their square. Over n customers the sum is least if the slope's
    variance is kept at 1 / (s √(2n)), which takes d² = s / √(2n).
    """
    if slope_variance == 0 or model.demand.top == 0:
        plan.probe = 0.0
        return
    static = Decision(plan.level, plan.position)
    best, with_load, with_capacity, sides = value(model, outlook, static), 0.0, 0.0, 0
    step = min(_DIFFERENCE, model.demand.top / 2)
    for change in (-step, step):
        if 0 <= static.position + change <= model.demand.top:
            with_load += best - value(model, outlook, _probed(model, static, change, True))
            with_capacity += best - value(model, outlook, _probed(model, static, change, False))
            sides += 1
    # Where the staffing cost has a step, a little more capacity is dear, and it is cheaper to let the load vary.
    plan.probes_at_same_load = with_load <= with_capacity
    loss = max(min(with_load, with_capacity) / sides, 1e-100)
    # What one more unit of log demand would earn. It is valued at the price, which is an upper bound.
    rate = math.exp(log_rate_at(model.demand, model.weights, static.position))
    stake = max(abs(price_at(model.demand, static.position)) * rate, 1e-100)
    sensitivity = min(stake * step**2 / (2 * loss), 1.0)
    root = math.sqrt(2 * plan.customers / dispersion)
    wanted = 1 / (sensitivity * root)
    urgency = clip(2 * slope_variance / wanted - 1, 0.0, _CATCHING_UP)
    if sides == 1:  # On a bound, only an error that outweighs the pull towards it would move the price.
        urgency *= math.exp(-((loss / step / stake) ** 2) / (2 * slope_variance))
    affordable = _DEAREST_PROBE * math.sqrt(dispersion) * max(abs(best), stake / 2) * step**2 / loss
    plan.probe = min(math.sqrt(min(urgency * sensitivity / root, affordable)), _WIDEST_PROBE)


@entry_point
def decide(
    beliefs: np.ndarray,
    plans: np.ndarray,
    costs: Costs,
    demand: Demand,
    queues: np.ndarray,
    probing: bool,
    out: np.ndarray,
) -> None:
    """Write each run's mu and price to the rows of ``out``. With no ``queues`` they are the static ones."""
    for run in range(len(plans)):
        plan, level, position = plans[run], plans[run].level, plans[run].position
        if len(queues):
            node, share = bracket(plan.backlogs, clip(queues[run] - 1, 0.0, plan.backlogs[-1]), 0)
            level += between(plan.level_changes, node, share)
            position += between(plan.position_changes, node, share)
        decision = Decision(clip(level, 0.0, costs.top), clip(position, 0.0, demand.top))
        if probing and plan.probe > 0:
            model = Model(costs, demand, beliefs[run].weights, Shapes(0.0, 0.0, 0.0), 0.0)
            decision = _probed(model, decision, beliefs[run].side * plan.probe, plan.probes_at_same_load > 0)
        out[0, run], out[1, run] = costs.lowest_mu * math.exp(decision.level), price_at(demand, decision.position)
