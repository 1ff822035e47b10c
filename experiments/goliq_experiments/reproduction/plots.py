"""Panels that several experiments share."""

import numpy as np
from matplotlib.axes import Axes

from goliq_agents import History
from goliq_experiments.reproduction.rules import root_fit
from goliq_gym import Scenario, optimum
from goliq_output.figures import COLOURS

CUSTOMERS = "customers served, M"


def plot_regret(axes: Axes, histories: dict[str, History], title: str = "Mean regret", **scales: str) -> None:
    """Mean regret against customers served, with a line for each history."""
    for label, history in histories.items():
        axes.plot(history.customers, history.regret.mean(axis=0), label=label)
    axes.set(xlabel=CUSTOMERS, ylabel="regret, R", title=title, **scales)
    if "xscale" not in scales:
        axes.locator_params(axis="x", nbins=4)
    if len(histories) > 1:
        axes.legend(fontsize=8)


def plot_decisions(axes: Axes, scenario: Scenario, history: History, title: str = "Decisions") -> None:
    """Each free decision: the mean, one run, and the optimum."""
    best = optimum(scenario)
    for name, label, colour in (("mu", "capacity μ", COLOURS[0]), ("price", "price p", COLOURS[1])):
        if np.ptp(getattr(scenario, f"{name}_bounds")):
            values = getattr(history, name)
            axes.plot(history.cycles, values[0], color=colour, alpha=0.35, linewidth=0.8)
            axes.plot(history.cycles, values.mean(axis=0), color=colour, label=label)
            axes.axhline(getattr(best, name), color=colour, linestyle=":")
    axes.set(xlabel="cycle (pale: one run; dotted: optimum)", xscale="log", title=title)
    axes.legend(fontsize=8)


def plot_root_fit(axes: Axes, history: History, paper: tuple[float, float] | None = None) -> None:
    """The root of the regret against ln M, with our line and the paper's (slope, intercept)."""
    x, (slope, intercept) = np.log(history.customers), root_fit(history)
    axes.plot(x, np.sqrt(history.regret.mean(axis=0).clip(0)), label="measured")
    axes.plot(x, slope * x + intercept, "--", label=f"fit: c = {slope:.3g}, d = {intercept:.3g}")
    if paper:
        axes.plot(x, paper[0] * x + paper[1], ":", label=f"paper: c = {paper[0]:g}, d = {paper[1]:g}")
    axes.set(xlabel="ln M", ylabel="√R", title="√R = c ln M + d")
    axes.legend(fontsize=8)
