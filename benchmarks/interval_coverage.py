"""How often the benchmark's 95% intervals hold the true value. Prints the table in docs/benchmark.md.

Each case is a population of real runs. Samples are drawn from it with replacement, so its own mean is the truth.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from goliq_experiments import compare
from goliq_experiments.comparison.intervals import MIN_RUNS, Interval, iqm, iqm_interval, mean_interval
from goliq_output.tables import Table, as_markdown, percent

POPULATION, TRIALS = 4000, 1000
SIZES = (5, 10, MIN_RUNS, 50, 200)
CASES = (
    ("goliq-auto", "mm1"),
    ("goliq", "mm1"),
    ("spsa", "mm1"),
    ("random", "mm1"),
    ("goliq", "mm1-unstable"),
    ("spsa", "mm1-unstable"),
    ("goliq", "hidden-shapes"),
    ("autoscaler", "calls"),
)
RANKED = {"goliq": ("mm1", "mm1-unstable", "hidden-shapes"), "spsa": ("mm1", "mm1-unstable")}


@cache
def shares(agent: str, scenario: str) -> np.ndarray:
    """The regret share of each run in a population."""
    return np.array(compare(scenario, agent, runs=POPULATION, seed=1).agents[agent]["per_run"]["regret_share"])


def coverage(population: np.ndarray, truth: float, method: Callable[[np.ndarray, int], Interval], runs: int) -> str:
    """The share of samples of this many runs whose interval holds the truth."""
    samples = np.random.default_rng(runs).integers(len(population), size=(TRIALS, runs))
    low, high = np.array([method(population[sample], seed) for seed, sample in enumerate(samples)]).T
    return percent(np.mean((low <= truth) & (truth <= high)), 1)


def main() -> None:
    """Measure every case at every size, also at those for which a comparison prints no interval."""
    of_mean, of_iqm = partial(mean_interval, least=2), partial(iqm_interval, least=4)
    cases = {f"{agent} on {scenario}": (shares(agent, scenario), of_mean) for agent, scenario in CASES}
    for agent, scenarios in RANKED.items():
        table = np.column_stack([shares(agent, scenario) for scenario in scenarios])
        cases[f"{agent}, mean over {len(scenarios)} of these"] = table.mean(axis=1), of_mean
        cases[f"{agent}, IQM over {len(scenarios)} of these"] = table, of_iqm
    rows = []
    for name, (population, method) in cases.items():
        truth = population.mean() if method is of_mean else iqm(population.ravel())
        rows.append([name, *(coverage(population, float(truth), method, runs) for runs in SIZES)])
    print(as_markdown(Table("Coverage of the 95% intervals", ["case", *(f"{runs} runs" for runs in SIZES)], rows)))


if __name__ == "__main__":
    main()
