"""What an experiment is given and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from goliq_agents import Agent, GOLiQ, History
from goliq_experiments.comparison.dispatch import run_work
from goliq_experiments.comparison.entrants import resolve_entrants
from goliq_experiments.comparison.pieces import split
from goliq_experiments.reproduction.rules import Claim
from goliq_gym import Scenario, load_scenario

CYCLES = 1000
# For claims about the order of growth. After 1,000 cycles, large steps are still bouncing between the bounds.
LONG_HORIZON = 10_000
# The only box that the paper states. Its objective is strongly convex there.
CONVEX_BOX = load_scenario("mm1", mu_bounds=(6.7, 10), price_bounds=(3.7, 5))


def goliq(step: float, start: tuple[float, float] | None = None) -> Callable[..., GOLiQ]:
    """The paper's agent with this step constant and first (capacity, price)."""
    return partial(GOLiQ, step=step, start=start)


class Lab:
    """Runs agents through the comparison's code, and keeps their mean curves as the experiment's data."""

    def __init__(self, runs: int, seed: int) -> None:
        self.runs, self.seed = runs, seed
        self._frames: list[pd.DataFrame] = []

    def run(
        self,
        label: str,
        scenario: Scenario,
        agent: str | Callable[..., Agent],
        cycles: int = CYCLES,
        samples: int = CYCLES,
    ) -> History:
        """Play an agent for the lab's number of runs."""
        (entrant,) = resolve_entrants({label: agent})
        (outcome,) = run_work({("", label): split(scenario, entrant, cycles, self.runs, self.seed, samples)}).values()
        if (history := outcome.history) is None:
            raise RuntimeError(f"{label} failed: {outcome.error}")
        means = {name: getattr(history, name).mean(axis=0) for name in ("regret", "raw_regret", "mu", "price")}
        self.record(label, cycle=history.cycles, customers=history.customers, **means)
        return history

    def record(self, label: str, **columns: ArrayLike) -> None:
        """Keep a series for the experiment's CSV file."""
        self._frames.append(pd.DataFrame({"series": label} | columns))

    def data(self) -> pd.DataFrame:
        """Every recorded series, in one table."""
        return pd.concat(self._frames)


Findings = tuple[Figure, list[Claim]]


@dataclass(frozen=True)
class Experiment:
    """``setting`` gives the paper's setting and, where it is silent, our choice."""

    title: str
    runs: int
    setting: str
    conduct: Callable[[Lab], Findings]
