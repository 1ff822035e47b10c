"""The fitted system as a scenario of the many-server world, with the plan as its yardstick."""

import math
import textwrap

import numpy as np

from goliq_gym import ConstantDemand, Empirical, Exponential, PoolScenario
from goliq_operations.planning.check.staffing import MAX_SERVERS
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import HOUR, duration
from goliq_operations.planning.goal import Costs, Goal
from goliq_operations.planning.search.sample import Sample
from goliq_operations.tables.units import SECONDS_IN


def implied_costs(servers: np.ndarray, sample: Sample, wage: float) -> Costs:
    """Costs under which a roster chosen for a target is about the most profitable, so that agents meet the same trade.

    The price is twice the wage bill for a customer. Waiting costs what makes a few more servers just break even.
    """
    forecast = sample.model.forecast
    more = servers + np.ceil(0.1 * np.sqrt(servers)).astype(int)
    hours, extra_hours = (roster.sum() * forecast.period / HOUR for roster in (servers, more - servers))
    price = 2 * wage * hours / forecast.arrivals.sum()
    before, after = sample.play(servers), sample.play(more)
    kept = (before.left.sum() - after.left.sum()) / sample.cycles
    spared_hours = (before.waiting.sum() - after.waiting.sum()) / sample.cycles / HOUR
    holding = max(0.0, wage * extra_hours - price * kept) / spared_hours if spared_hours > 0 else wage
    return Costs(wage, *(float(f"{value:.3g}") for value in (price, holding)))


def as_scenario(model: Model, servers: np.ndarray, costs: Costs, within: float, most: int, unit: str) -> PoolScenario:
    """Times and rates are in ``unit``. ``servers`` become the yardstick, and ``most`` bounds them."""
    forecast, patience, seconds = model.forecast, model.patience, SECONDS_IN[unit]
    rates = forecast.arrivals.ravel() * seconds / forecast.period
    usual_rate = float(f"{rates[rates > 0].mean():.6g}")
    return PoolScenario(
        demand=ConstantDemand(usual_rate),
        period=forecast.period / seconds,
        profile=_short(rates / usual_rate),
        periods_per_day=forecast.arrivals.shape[1],
        day_cv=round(forecast.variation, 4),
        service=Empirical(_short(model.services)),
        mean_service=model.mean_service / seconds,
        patience=Empirical(_short(patience.table)) if patience.source == "kaplan-meier" else Exponential(),
        mean_patience=patience.mean / seconds,
        wage=costs.wage * seconds / HOUR,
        overtime=costs.overtime,
        holding_cost=costs.holding_cost * seconds / HOUR,
        abandonment_cost=costs.abandonment_cost,
        answer_within=max(0.0, within - model.ring.mean()) / seconds,
        server_bounds=(0, most if most < MAX_SERVERS else min(most, math.ceil(1.5 * servers.max()) + 1)),
        price_bounds=(costs.price, costs.price),
        plan=(_with_closing_shift(model, servers).tolist(), [costs.price] * servers.size),
    )


def _short(values: np.ndarray) -> list[float]:
    return [float(f"{value:.6g}") for value in values]


def _closing_periods(model: Model) -> int:
    """The world has no rule that the last shift stays, so patient customers would wait there until morning."""
    forecast = model.forecast
    stays = forecast.last_shift_stays and model.patience.mean > forecast.period and not forecast.is_open.all()
    return math.ceil(model.mean_service / model.forecast.period) if stays else 0


def _with_closing_shift(model: Model, servers: np.ndarray) -> np.ndarray:
    for _ in range(min(_closing_periods(model), servers.size)):
        servers = np.where(servers > 0, servers, np.roll(servers, 1))
    return servers


def _simplifications(model: Model) -> list[str]:
    """What the plan's model has, and a scenario cannot hold."""
    means, paragraphs = model.mean_services[model.forecast.arrivals.ravel() > 0], []
    if np.ptp(means):
        paragraphs.append(
            f"AVERAGED: in the log the mean service changes with the hour or the weekday, from {duration(means.min())} "
            f"to {duration(means.max())}, and the plan follows that. This scenario has one mean for all periods."
        )
    if model.ring.any():
        paragraphs.append(
            f"Ringing of {duration(model.ring.mean())} is part of the service, and is taken off answer_within."
        )
    if model.forecast.level.moves:
        paragraphs.append(f"Demand is the coming week's, {model.forecast.level.factor:.2f} times the log's average.")
    if model.service_drift.moves:
        paragraphs.append(f"mean_service is the coming week's, {model.service_drift.factor:.2f} times the log's.")
    return paragraphs


def scenario_comment(
    log_name: str, service_is_assumed: bool, model: Model, goal: Goal, demand: float, verdict: str, unit: str
) -> str:
    """The head of scenario.toml: which of its values are measured, and which assumed."""
    forecast, patience, costs = model.forecast, model.patience, goal.costs
    services = ". GIVEN: mean_service. ASSUMED: its shape." if service_is_assumed else ", service and mean_service."
    paragraphs = [
        f"Written by goliq plan from {log_name}. The unit of time is the {unit}; samples are shapes, scaled to their "
        f"means. The profile starts at 00:00{' on Monday' * forecast.weekly}. The check against the log: {verdict}.",
        f"MEASURED: demand and profile{f' (times {demand:g}, as asked)' * (demand != 1)}{services} "
        f"day_cv joins the variation between days ({forecast.day_cv:.3f}) and within a day ({forecast.period_cv:.3f}).",
        *_simplifications(model),
        {
            "kaplan-meier": f"Patience is MEASURED up to {duration(patience.tail_from)}, then ASSUMED exponential.",
            "implied": "ASSUMED: patience is exponential. Its mean is ESTIMATED from who left at which waits.",
            "given": "ASSUMED: patience is exponential, with the mean that was given.",
            "unlimited": "ASSUMED: nobody leaves, since the log marks no one who did.",
        }[patience.source],
        "ASSUMED: Poisson arrivals; one line and equal servers; server_bounds; a fixed price, since a log says "
        "nothing of how demand answers to one.",
    ]
    if costs and costs.reward_service:
        paragraphs.append("GIVEN: the wage, the price and the costs. A cost that was not given is 0, and overtime 1.5.")
    else:
        paragraphs.append(
            f"ASSUMED, NOT FROM THE LOG: all money{' but the wage' * bool(costs)}. The price is twice the wage bill "
            "for a customer, and holding_cost is set so that more servers than the plan's just break even. Put in "
            "your own before you read anything into a profit."
        )
    closing = " Its last shift stays on after closing, for those still waiting." * bool(_closing_periods(model))
    paragraphs.append(
        f"plan is the roster for {goal}, and the yardstick of regret.{closing} Without it the best fixed plan is "
        "solved for, which takes a while."
    )
    return "\n".join(textwrap.fill(paragraph, 110) for paragraph in paragraphs) + "\n "
