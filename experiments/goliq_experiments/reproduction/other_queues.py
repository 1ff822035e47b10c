"""The appendix of further examples: an unstable start, and other distributions."""

import numpy as np

from goliq_experiments.reproduction import rules
from goliq_experiments.reproduction.lab import Experiment, Findings, Lab, goliq
from goliq_experiments.reproduction.plots import plot_decisions, plot_regret, plot_root_fit
from goliq_experiments.reproduction.rules import Ruling
from goliq_gym import PRESETS, optimum
from goliq_output.figures import new_figure

_QUICKLY = 20


def _unstable_start(lab: Lab) -> Findings:
    scenario = PRESETS["mm1-unstable"]
    history = lab.run("goliq", scenario, goliq(1, (3.5, 2)))
    loads = scenario.demand(history.price) / history.mu
    figure, axes = new_figure(1, 3, (10.5, 3.4))
    plot_decisions(axes[0], scenario, history)
    axes[1].fill_between(history.cycles, *np.percentile(loads, [10, 90], axis=0), alpha=0.2)
    axes[1].plot(history.cycles, np.median(loads, axis=0))
    axes[1].axhline(1, color="0.5", linestyle=":")
    axes[1].set(xlabel="cycle", xscale="log", title="Load: median, 10th to 90th percentile")
    plot_regret(axes[2], {"goliq": history})
    lab.record("load", cycle=history.cycles, load=np.median(loads, axis=0))
    return figure, [
        rules.printed_as("2.55", [loads[0, 0]]).on("The load at the start", "2.55", chosen_input="the start (3.5, 2)"),
        rules.stabilises(loads, _QUICKLY).on("The load", "quickly falls below 1"),
        rules.converges(scenario, history).on("The decision", "converges"),
    ]


def _phase_type(lab: Lab) -> Findings:
    cases = {"H2": ("mh2", "16.86, 3.44"), "M": ("mm1-linear", "12.48, 3.40"), "E8": ("me8", "11.34, 3.38")}
    figure, axes = new_figure(1, 3, (10.5, 3.4))
    claims, errors = [], []
    for place, (service, (preset, printed)) in zip(axes, cases.items(), strict=True):
        scenario = PRESETS[preset]
        history, best = lab.run(f"M/{service}/1", scenario, goliq(4, (12, 4))), optimum(scenario)
        plot_decisions(place, scenario, history, f"M/{service}/1")
        errors.append(sum(error[-1] for error in rules.squared_errors(scenario, history).values()))
        match = rules.printed_as(printed, [best.mu, best.price])
        claims.append(match.on(f"The optimal μ, p of M/{service}/1", printed, chosen_input="the cost 0.2 μ"))
        claims.append(rules.converges(scenario, history).on(f"The decision in M/{service}/1", "converges"))
    measured = "final squared error " + ", ".join(f"{error:.3g}" for error in errors)
    ordering = rules.falling(errors, measured, "The error must fall in this order.")
    return figure, [*claims, ordering.on("Convergence for H2, M and E8", "faster as the SCV falls")]


def _lognormal(lab: Lab) -> Findings:
    scenario = PRESETS["lnln"]
    history, best = lab.run("goliq", scenario, goliq(4, (14, 4))), optimum(scenario)
    figure, axes = new_figure(1, 3, (10.5, 3.4))
    plot_decisions(axes[0], scenario, history)
    plot_regret(axes[1], {"goliq": history})
    plot_root_fit(axes[2], history)
    measured = (
        f"({best.mu:.3f}, {best.price:.4f}), profit {best.profit:.4f}; regret {history.regret[:, -1].mean():,.0f}"
    )
    return figure, [
        rules.converges(scenario, history).on("The decision", "converges"),
        Ruling(measured, None, "The paper has no value to compare.").on("The optimum and the regret", "not available"),
    ]


_COST = "The paper names no staffing cost; 0.2 μ gives its three printed M/G/1 optima."
UNSTABLE_START = Experiment(
    "An unstable start",
    500,
    "Preset mm1-unstable, step 1/k. Our choices: the start (3.5, 2), which has the stated load, and 500 runs where the "
    "paper shows one.",
    _unstable_start,
)
MG1 = Experiment(
    "M/G/1 with H2, M and E8 service",
    500,
    f"Presets mh2, mm1-linear and me8 from (12, 4), step 4/k; 500 runs where the paper shows one. {_COST}",
    _phase_type,
)
LNLN = Experiment(
    "LN/LN/1", 500, f"Preset lnln from (14, 4), step 4/k; 500 runs where the paper shows one. {_COST}", _lognormal
)
