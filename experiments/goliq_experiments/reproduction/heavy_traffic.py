"""Section 6.3 and its appendix: GOLiQ against the heavy-traffic rule, and the optimum as the market grows."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq

from goliq_agents import Agent, GOLiQAuto, History
from goliq_baselines import HeavyTraffic
from goliq_experiments.reproduction import rules
from goliq_experiments.reproduction.lab import Experiment, Findings, Lab, goliq
from goliq_experiments.reproduction.plots import plot_regret
from goliq_experiments.reproduction.rules import Ruling
from goliq_gym import (
    Erlang,
    Exponential,
    Hyperexponential,
    LinearCost,
    LogisticDemand,
    LogSchedule,
    QuadraticCost,
    Scenario,
    load_scenario,
    optimum,
)
from goliq_output.figures import new_figure

_HORIZON = 3000
_SERVICES = {0.1: Erlang(10), 1: Exponential(), 10: Hyperexponential(10)}
_BASE = {"cost": 1.0, "scv": 1.0, "market": 10.0}
# Each factor's values, from the one at which the paper has GOLiQ overtake latest to the one at which it does soonest.
_FACTORS = {"cost": (0.5, 1, 2), "scv": (0.1, 1, 10), "market": (25, 10, 1)}
_NAMES = {"cost": "staffing cost", "scv": "service SCV", "market": "market size"}


def _panel_scenario(cost: float, scv: float, market: float) -> Scenario:
    """The box stands around the optimum as the paper's one stated box stands around mm1's."""
    wide = Scenario(
        demand=LogisticDemand(market, 4.1),
        staffing_cost=LinearCost(cost),
        service=_SERVICES[scv],
        mu_bounds=(market / 100, market + 20),
        price_bounds=(1, 12),
    )
    best = optimum(wide)
    rate = wide.demand(best.price)
    lowest_price = brentq(lambda price: wide.demand(price) - (rate + 0.4 * (best.mu - rate)), -20, best.price)
    mu_bounds = rate + 0.8 * (best.mu - rate), 1.4 * best.mu
    return load_scenario(wide, mu_bounds=mu_bounds, price_bounds=(lowest_price, best.price + 1))


def _crossing(learner: History, rule: History) -> float:
    """The customers after which the learner's mean regret stays below the rule's; infinite if it ends above."""
    behind = np.flatnonzero(learner.regret.mean(axis=0) >= rule.regret.mean(axis=0))
    return np.append(learner.customers, np.inf)[behind[-1] + 1 if behind.size else 0]


def _say(crossing: float) -> str:
    return f"M = {crossing:,.0f}" if np.isfinite(crossing) else "no crossing"


def _panel(lab: Lab, cost: float, scv: float, market: float) -> dict[str, History]:
    scenario, label = _panel_scenario(cost, scv, market), f"cost {cost:g}, SCV {scv:g}, market {market:g}"
    start = scenario.mu_bounds[1], scenario.price_bounds[1]
    # The rule knows no box, and ours must not clip it.
    unboxed = load_scenario(scenario, mu_bounds=(market / 100, market + 20), price_bounds=(1, 12))
    contenders: dict[str, tuple[Scenario, str | Callable[..., Agent]]] = {
        "goliq": (scenario, goliq(5, start)),
        "rule as printed": (unboxed, "heavy-traffic"),
        "goliq-auto": (scenario, partial(GOLiQAuto, start=start)),
        "corrected rule": (unboxed, "heavy-traffic-corrected"),
    }
    return {name: lab.run(f"{name}, {label}", *contender, _HORIZON) for name, contender in contenders.items()}


def _against_the_rule(lab: Lab) -> Findings:
    figure, axes = new_figure(3, 3, (10.5, 9))
    panels: dict[tuple[float, ...], dict[str, History]] = {}
    claims, places = [], iter(axes)
    for factor, values in _FACTORS.items():
        crossings = []
        for value, place in zip(values, places, strict=False):
            setting = tuple((_BASE | {factor: value}).values())
            histories = panels[setting] = panels.get(setting) or _panel(lab, *setting)
            crossings.append(_crossing(histories["goliq"], histories["rule as printed"]))
            title = f"{_NAMES[factor]} {value:g}: {_say(crossings[-1])}"
            plot_regret(place, histories, title, xscale="log", yscale="log")
            place.set_ylim(bottom=1)
            place.get_legend().set_visible(place is axes[0])
            if np.isfinite(crossings[-1]):
                place.axvline(crossings[-1], color="0.6", linestyle=":")
        subject = f"GOLiQ overtakes sooner as the {_NAMES[factor]} goes {' → '.join(f'{v:g}' for v in values)}"
        ruling = rules.falling(crossings, "; ".join(map(_say, crossings)), "The three crossings must be in this order.")
        claims.append(ruling.on(subject, "yes"))

    def wins(learner: str, rule: str) -> int:
        return sum(np.isfinite(_crossing(panel[learner], panel[rule])) for panel in panels.values())

    measured = (
        f"in {wins('goliq', 'rule as printed')} of {len(panels)} distinct settings; against the corrected rule in "
        f"{wins('goliq', 'corrected rule')}; goliq-auto in {wins('goliq-auto', 'rule as printed')} and "
        f"{wins('goliq-auto', 'corrected rule')}"
    )
    always = wins("goliq", "rule as printed") == len(panels)
    overall = Ruling(measured, always, f"It must be ahead after {_HORIZON:,} cycles.")
    cause = "The paper gives no horizon; a longer one favours GOLiQ."
    return figure, [overall.on("GOLiQ ends with less regret than the rule", "in every setting", cause), *claims]


_MARKETS = (10, 50, 100, 500, 1000, 2000)
_AVERAGED_FROM, _MARKET_CYCLES = 300, 500


def _market(size: float, time_unit: float = 1.0) -> Scenario:
    """The market of this size, on a clock that ticks ``time_unit`` times in the paper's unit of time."""
    rate = size / time_unit
    return Scenario(
        demand=LogisticDemand(rate, 4.1),
        staffing_cost=QuadraticCost(0.1 / rate),
        holding_cost=1 / time_unit,
        mu_bounds=(0.6 * rate, 2 * rate),
        price_bounds=(3, 5),
        cycle_length=LogSchedule(10 * size, 10 * size),
    )


def _growing_market(lab: Lab) -> Findings:
    series: dict[str, list[tuple[float, float]]] = {"exact": [], "goliq": [], "goliq, rescaled clock": []}
    for size in _MARKETS:
        best = optimum(_market(size))
        series["exact"].append((best.mu / size, best.price))
        for label, time_unit in (("goliq", 1.0), ("goliq, rescaled clock", size / 10)):
            history = lab.run(f"{label}, market {size}", _market(size, time_unit), goliq(3), _MARKET_CYCLES)
            late = history.cycles >= _AVERAGED_FROM
            series[label].append((history.mu[:, late].mean() * time_unit / size, history.price[:, late].mean()))

    share = LogisticDemand(1, 4.1)
    fluid_price = HeavyTraffic(_market(_MARKETS[-1])).price[0]
    limits = {"price": fluid_price, "capacity / market": share(fluid_price), "load": 1.0}
    figure, axes = new_figure(1, 3, (10, 3.4))
    found = {}
    for (label, points), style in zip(series.items(), ("-", "s:", "o"), strict=True):
        mu, price = np.array(points).T
        found[label] = np.array([price, mu, share(price) / mu])
        lab.record(f"{label}, by market", market=_MARKETS, mu_per_market=mu, price=price, load=found[label][2])
        for place, values in zip(axes, found[label], strict=True):
            place.plot(_MARKETS, values, style, label=label, markerfacecolor="none")
    for place, (name, limit) in zip(axes, limits.items(), strict=True):
        place.axhline(limit, color="0.5", linestyle="--", label="fluid limit")
        place.set(xscale="log", xlabel="market size n", title=name)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)

    loads = found["exact"][2]
    errors = {label: np.abs(values / found["exact"] - 1).max() for label, values in found.items()}
    off = f"off by up to {errors['goliq']:.1%}; on the rescaled clock {errors['goliq, rescaled clock']:.1%}"
    return figure, [
        rules.rises_towards_one(loads).on("The optimal load as the market grows", "rises towards 1"),
        rules.near(loads[2], 0.8, 0.06, f"{loads[2]:.3f}").on(
            "The optimal load at n = 100", "around 0.8", chosen_input="the cost 0.1 μ²/n"
        ),
        rules.printed_as("3.282, 6.932", [fluid_price, 10 * share(fluid_price)]).on(
            "The limits of p and of μ per ten of market",
            "3.282, 6.932",
            "None of the paper's stated costs gives the printed limit.",
        ),
        rules.near(found["goliq"], found["exact"], 0.05, off).on(
            "GOLiQ's average price, capacity and load at every size",
            "near the optimum",
            "The price's gradient grows with n and the capacity's does not, so no one step suits both.",
        ),
    ]


HEAVY_TRAFFIC = Experiment(
    "GOLiQ against the heavy-traffic rule",
    500,
    "M/G/1 with cost cμ and step 5/k. Our choices: 3,000 cycles, and the base case c = 1, SCV 1 and n = 10. "
    "Each box keeps 80% of the "
    "optimum's spare capacity at its lowest μ, spends 40% of it at its lowest price, and reaches 1.4 μ* and p* + 1, "
    "as the paper's one stated box does. Learners start at the top corner. The rule is not held to the box. The "
    "paper's text says 100 runs and its caption 500.",
    _against_the_rule,
)
MARKET_SIZE = Experiment(
    "The optimum as the market grows",
    8,
    "D = n (10 + 10 ln k), step 3/k, averaged over cycles 300 to 500. Our choices: cost 0.1 μ²/n, μ from 0.6 n to 2 n, "
    "p from 3 to 5, a start at the centre, and 8 runs where the paper has one. We also run it on a clock rescaled so "
    "that the market is always 10.",
    _growing_market,
)
