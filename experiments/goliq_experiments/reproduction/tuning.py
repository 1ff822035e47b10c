"""The appendices on hyperparameters: robustness to the step and the cycle length, and GOLiQ-H."""

import numpy as np

from goliq_experiments.reproduction import rules
from goliq_experiments.reproduction.lab import CONVEX_BOX, CYCLES, LONG_HORIZON, Experiment, Findings, Lab, goliq
from goliq_experiments.reproduction.plots import CUSTOMERS, plot_regret
from goliq_gym import PRESETS, LinearSchedule, LogSchedule, Scenario, load_scenario
from goliq_gym.single.solver.profit import profit_surface
from goliq_output.figures import new_figure

THEORY_STEP, _THEORY_LENGTH = 16.24, 727
_FAR_CORNER = (10, 5)
_TINY_STEP = 0.01
_TRANSIENT = "The claim is asymptotic, and the horizon may still include the approach."


def _smallest_curvature(scenario: Scenario) -> float:
    """The least eigenvalue of the cost's Hessian over the box, by central differences on a grid."""
    mu, price = np.meshgrid(np.linspace(*scenario.mu_bounds, 67), np.linspace(*scenario.price_bounds, 53))
    step, units = 1e-3, np.eye(2)

    def cost(offset: np.ndarray) -> np.ndarray:
        return -profit_surface(scenario, mu + step * offset[0], price + step * offset[1])

    hessian = [[cost(a + b) - cost(a - b) - cost(b - a) + cost(-a - b) for a in units] for b in units]
    return float(np.linalg.eigvalsh(np.transpose(hessian)).min() / (4 * step**2))


def _robustness(lab: Lab) -> Findings:
    by_step = {
        (label := f"step {share:g} × {THEORY_STEP}/k"): lab.run(
            label, CONVEX_BOX, goliq(share * THEORY_STEP, _FAR_CORNER), LONG_HORIZON
        )
        for share in (2, 1, 0.5, 0.1, _TINY_STEP)
    }
    by_length = {}
    for share in (0.028, 0.021, 0.014, 0.007, 0.0014):
        scenario = load_scenario(CONVEX_BOX, cycle_length=LogSchedule(*[share * _THEORY_LENGTH] * 2))
        label = f"D = {share:g} × {_THEORY_LENGTH} (1 + ln k)"
        by_length[label] = lab.run(label, scenario, goliq(3, _FAR_CORNER), LONG_HORIZON)

    figure, axes = new_figure(2, 2, (9, 6.8))
    for column, (title, histories) in enumerate((("Step constant", by_step), ("Cycle length", by_length))):
        plot_regret(axes[column], histories, title)
        plot_regret(axes[column + 2], histories, title, xscale="log", yscale="log")
    curvature = rules.printed_as("0.1231", [_smallest_curvature(CONVEX_BOX)])
    claims = [curvature.on("The smallest eigenvalue of the Hessian", "0.1231")]
    tiny_step = list(by_step)[-1]
    for label, history in (by_step | by_length).items():
        rule, paper = (rules.linear, "linear") if label == tiny_step else (rules.logarithmic, "logarithmic")
        claims.append(rule(history.customers, history.regret).on(f"Regret with {label}", paper, _TRANSIENT))
    return figure, claims


def _long_cycles(lab: Lab) -> Findings:
    start, linear = (12, 7.5), LinearSchedule(10, 1)
    histories = {"GOLiQ, 2/k": (own := lab.run("GOLiQ, 2/k", PRESETS["mm1"], goliq(2, start)))}
    customers = own.customers[-1]
    cycles = int(np.searchsorted(np.cumsum([linear(k) for k in range(1, CYCLES)]), customers)) + 1
    for step in (2, 4):
        label = f"GOLiQ-H, {step}/k"
        histories[label] = lab.run(label, load_scenario("mm1", cycle_length=linear), goliq(step, start), cycles)

    figure, axes = new_figure(1, 3, (10.5, 3.4))
    plot_regret(axes[0], histories)
    for place, name, title in zip(axes[1:], ("price", "mu"), ("Mean price", "Mean capacity"), strict=True):
        for history in histories.values():
            place.plot(history.customers, getattr(history, name).mean(axis=0))
        place.set(xlabel=CUSTOMERS, xscale="log", title=title)
    totals = {label: np.interp(customers, h.customers, h.regret.mean(axis=0)) for label, h in histories.items()}
    (_, ours), *rivals = totals.items()
    rule = f"Mean regret after {customers:,.0f} customers must be lower."
    cause = "Most regret comes from the first, overlong steps, and GOLiQ-H's cycles are the shorter ones until k = 36."
    return figure, [
        rules.falling([float(theirs), float(ours)], f"{ours:,.0f} against {theirs:,.0f}", rule).on(
            f"GOLiQ against {label}", "less regret", cause
        )
        for label, theirs in rivals
    ]


ROBUSTNESS = Experiment(
    "Robustness to the step and the cycle length",
    500,
    "mm1 on the paper's box, [6.7, 10] × [3.7, 5]. The cycle lengths use step 3/k. Our choices: a start at (10, 5), "
    "and 10,000 cycles, since the large steps take more than 1,000 to settle.",
    _robustness,
)
GOLIQ_H = Experiment(
    "GOLiQ against GOLiQ-H",
    500,
    "Preset mm1 from (12, 7.5). GOLiQ-H has D = 10 + k, and runs until it has served as many customers as GOLiQ.",
    _long_cycles,
)
