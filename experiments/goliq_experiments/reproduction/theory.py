"""The two definitions of regret, and what the theorems promise."""

import numpy as np

from goliq_experiments.reproduction import rules
from goliq_experiments.reproduction.lab import CONVEX_BOX, LONG_HORIZON, Experiment, Findings, Lab, goliq
from goliq_experiments.reproduction.plots import CUSTOMERS
from goliq_experiments.reproduction.tuning import THEORY_STEP
from goliq_gym import PRESETS, optimum
from goliq_gym.single.solver.profit import profit_surface
from goliq_output.figures import new_figure


def _two_definitions(lab: Lab) -> Findings:
    history = lab.run("goliq", PRESETS["mm1"], goliq(3, (12, 7.5)))
    stationary, nonstationary = history.raw_regret.mean(axis=0), history.regret.mean(axis=0)
    difference = stationary - nonstationary
    margin = 2 * (history.raw_regret - history.regret).std(axis=0) / np.sqrt(lab.runs)
    figure, axes = new_figure(1, 2, (9, 3.4))
    axes[0].plot(history.customers, stationary, label="stationary (raw_regret)")
    axes[0].plot(history.customers, nonstationary, "--", label="nonstationary (regret)")
    axes[0].set(xlabel=CUSTOMERS, title="Mean regret")
    axes[0].legend()
    axes[1].fill_between(history.customers, difference - margin, difference + margin, alpha=0.2)
    axes[1].plot(history.customers, difference)
    axes[1].set(xlabel=CUSTOMERS, title="Their difference, with two standard errors")
    ruling = rules.near(stationary[-1], nonstationary[-1], 0.02, f"{stationary[-1]:,.0f} and {nonstationary[-1]:,.0f}")
    return figure, [ruling.on("Stationary and nonstationary regret", "nearly indistinguishable")]


def _decomposition(lab: Lab) -> Findings:
    history = lab.run("goliq", CONVEX_BOX, goliq(THEORY_STEP, (10, 5)), LONG_HORIZON, samples=LONG_HORIZON)
    shortfall = optimum(CONVEX_BOX).profit - profit_surface(CONVEX_BOX, history.mu, history.price)
    suboptimality = (shortfall * np.diff(history.duration, prepend=0)).cumsum(axis=1)
    by_run = {"suboptimality": suboptimality, "nonstationarity": history.regret - suboptimality}
    parts = {label: values.mean(axis=0) for label, values in by_run.items()}
    error = np.sum([*rules.squared_errors(CONVEX_BOX, history).values()], axis=0)
    (exponent, factor), late = rules.decay(history.cycles, error), history.cycles >= history.cycles[-1] / 5
    lab.record("split", cycle=history.cycles, customers=history.customers, squared_error=error, **parts)

    figure, axes = new_figure(1, 2, (9, 3.4))
    for label, values in ({"total": history.regret.mean(axis=0)} | parts).items():
        axes[0].plot(history.customers, values, label=label)
    axes[0].set(xlabel=CUSTOMERS, xscale="log", title="Mean regret and its two parts")
    axes[0].legend()
    axes[1].loglog(history.cycles, error, label="measured")
    axes[1].loglog(history.cycles[late], factor * history.cycles[late] ** exponent, "--", label=f"slope {exponent:.2f}")
    axes[1].set(xlabel="cycle", title="Mean squared distance from the optimum")
    axes[1].legend()

    early = "The bound is asymptotic, and D is far below the theorem's."
    return figure, [
        *(
            rules.logarithmic(history.customers, values).on(
                f"The regret of {label}", "at most a squared logarithm", early
            )
            for label, values in by_run.items()
        ),
        rules.error_falls_like_one_over_k(history.cycles, error).on("The mean squared error", "falls like 1/k", early),
    ]


TWO_REGRETS = Experiment(
    "Stationary against nonstationary regret",
    1000,
    "Preset mm1, step 3/k. Our choice: the start (12, 7.5).",
    _two_definitions,
)
DECOMPOSITION = Experiment(
    "The split of regret, and the decay of the error",
    500,
    "The paper proves these and plots neither. Our choices: its convex box, a start at (10, 5), its theorem's step "
    "16.24/k, 10,000 cycles, and the usual D = 10 + 10 ln k, which is far below its theorem's.",
    _decomposition,
)
