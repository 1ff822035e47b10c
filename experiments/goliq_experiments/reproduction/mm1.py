"""Sections 6.1 and 6.2: pricing, staffing, and both, in M/M/1."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from goliq_agents import GOLiQ, GOLiQAuto, play
from goliq_experiments.comparison.report.figures import profit_contours
from goliq_experiments.reproduction import rules
from goliq_experiments.reproduction.lab import CYCLES, Experiment, Findings, Lab, goliq
from goliq_experiments.reproduction.plots import plot_decisions, plot_regret, plot_root_fit
from goliq_experiments.seeds import Purpose, derive_seed
from goliq_gym import PRESETS, Scenario, optimum
from goliq_gym.scenario_file import world_of
from goliq_output.figures import new_figure


def _study(
    lab: Lab, *, preset: str, step: float, start: tuple[float, float], best: str, fit: tuple[float, float], cause: str
) -> Findings:
    scenario = PRESETS[preset]
    free = [name for name in ("mu", "price") if np.ptp(getattr(scenario, f"{name}_bounds"))]
    histories = {"goliq": (history := lab.run("goliq", scenario, goliq(step, start)))}
    if len(free) == 2:
        histories["goliq-auto"] = lab.run("goliq-auto", scenario, partial(GOLiQAuto, start=start))

    figure, axes = new_figure(3, 2, (8.4, 8))
    _plot_model(axes[0], axes[1], scenario, free)
    _plot_gradient(axes[2], lab, scenario, goliq(step, start), free)
    plot_decisions(axes[3], scenario, history)
    plot_regret(axes[4], histories)
    plot_root_fit(axes[5], history, fit)
    names = ", ".join(name.replace("mu", "μ") for name in free)
    small_step = "The step is far below the 16.24/k that the paper's theorem asks for."
    cause = cause.format(first=history.regret[:, 0].mean())
    return figure, [
        rules.printed_as(best, [getattr(optimum(scenario), name) for name in free]).on(f"The optimal {names}", best),
        rules.converges(scenario, history).on("The decision", "converges"),
        rules.logarithmic(history.customers, history.regret).on("Regret", "logarithmic", small_step),
        *(
            rules.near(value, printed, 0.1, f"{value:.3g}").on(f"{name} in √R = c ln M + d", f"{printed:g}", cause)
            for name, printed, value in zip("cd", fit, rules.root_fit(history), strict=True)
        ),
    ]


def _plot_model(curve: Axes, objective: Axes, scenario: Scenario, free: list[str]) -> None:
    grid, best = world_of(scenario).backdrop()["profit_grid"], optimum(scenario)
    if "price" in free:
        curve.plot(grid["price"], scenario.demand(grid["price"]))
        curve.set(xlabel="price p", ylabel="λ(p)", title="Demand")
    else:
        curve.plot(grid["mu"], scenario.staffing_cost(grid["mu"]))
        curve.set(xlabel="capacity μ", ylabel="c(μ)", title="Staffing cost")
    if len(free) == 2:
        profit_contours(objective, grid, vars(best))
        objective.set(xlabel="capacity μ", ylabel="price p")
    else:
        objective.plot(grid[free[0]], grid["profit"].ravel())
        objective.plot(getattr(best, free[0]), best.profit, "*", markersize=10)
        objective.set(xlabel=curve.get_xlabel(), ylabel="profit")
    objective.set_title("Long-run profit per unit of time")


def _plot_gradient(axes: Axes, lab: Lab, scenario: Scenario, factory: Callable[..., GOLiQ], free: list[str]) -> None:
    """The estimates of run 0, the run that the decisions' panel shows."""
    agent, path = factory(scenario, seed=derive_seed(lab.seed, Purpose.AGENTS)), []
    seed = derive_seed(lab.seed, Purpose.CUSTOMERS)
    cycles = np.arange(1, CYCLES + 1)
    play(agent, scenario, CYCLES, seed, on_cycle=lambda _: path.append(agent.gradient[0]))
    gradients = dict(zip(("mu", "price"), np.array(path).T, strict=True))
    for name in free:
        axes.plot(cycles, gradients[name], linewidth=0.5, label=name.replace("mu", "capacity"))
    lab.record("gradient of run 0", cycle=cycles, **{f"gradient_{name}": gradients[name] for name in free})
    axes.set(xlabel="cycle", title="Gradient estimate in one run")
    axes.legend(fontsize=8)


_UNSTATED = "Regret depends strongly on the bounds and the warm-up, which the paper does not give."
_NO_FACTOR = "With one decision we drop Algorithm 1's factor 2."

PRICING = Experiment(
    "Pricing alone",
    500,
    f"Preset mm1-pricing from p = 6.5, step 1/k. {_NO_FACTOR}",
    partial(_study, preset="mm1-pricing", step=1, start=(10, 6.5), best="3.531", fit=(0.24, 19.04), cause=_UNSTATED),
)
STAFFING = Experiment(
    "Staffing alone",
    500,
    f"Preset mm1-staffing from μ = 10, step 0.4/k. {_NO_FACTOR}",
    partial(
        _study, preset="mm1-staffing", step=0.4, start=(10, 3.5312), best="8.342", fit=(2.76, -8.68), cause=_UNSTATED
    ),
)
JOINT = Experiment(
    "Pricing and staffing together",
    500,
    "Preset mm1 from (12, 7.5), step 1/k. Algorithm 1 prints the two derivatives in each other's place; we pair each "
    "with its own decision. goliq-auto has the same start.",
    partial(
        _study,
        preset="mm1",
        step=1,
        start=(12, 7.5),
        best="7.10, 4.02",
        fit=(0.186, 5.17),
        cause="The printed fit cannot hold from the printed start, whose first cycle alone costs {first:.0f}.",
    ),
)
