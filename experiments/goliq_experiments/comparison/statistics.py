"""From an agent's runs to the numbers that a report shows."""

from typing import Any

import numpy as np
from scipy import stats

from goliq_agents import History
from goliq_gym import Scenario
from goliq_gym.scenario_file import world_of

_RESAMPLES = 2000


def summarise(scenario: Scenario, history: History, reference: History | None, seed: int) -> dict[str, Any]:
    """``reference`` is GOLiQ's history on the same customers, if it took part."""
    regret = history.regret[:, -1]
    gaps = final_gaps(scenario, history)
    low, high = np.percentile(history.regret, [10, 90], axis=0)
    return {
        "regret": describe_regret(regret, seed),
        "beats_goliq": None if reference is None else _share_of_wins(regret, reference.regret[:, -1]),
        "mu": history.final_mu.mean(),
        "price": history.final_price.mean(),
        "gap": gaps.mean(),
        "unstable": np.mean(scenario.demand(history.final_price) >= history.final_mu),
        "overloaded": history.overloaded.mean(),
        "per_run": {
            "regret": regret,
            "raw_regret": history.raw_regret[:, -1],
            "mu": history.final_mu,
            "price": history.final_price,
            "gap": gaps,
            "overloaded": history.overloaded,
        },
        "curves": {
            "cycle": history.cycles,
            "customers": history.customers,
            "regret": history.regret.mean(axis=0),
            "regret_p10": low,
            "regret_p90": high,
            "mu": history.mu.mean(axis=0),
            "price": history.price.mean(axis=0),
        },
    }


def describe_regret(regret: np.ndarray, seed: int) -> dict[str, float]:
    """The interval is a 95% percentile bootstrap of the mean. One run has none."""
    interval = (np.nan, np.nan)
    if regret.size > 1:
        batch = max(1, 2_000_000 // regret.size)
        interval = stats.bootstrap(
            (regret,), np.mean, n_resamples=_RESAMPLES, batch=batch, method="percentile", rng=seed
        ).confidence_interval
    return {
        "mean": regret.mean(),
        "ci_low": interval[0],
        "ci_high": interval[1],
        "median": float(np.median(regret)),
        "iqm": stats.trim_mean(regret, 0.25),
        "p95": float(np.percentile(regret, 95)),
    }


def final_gaps(scenario: Scenario, history: History) -> np.ndarray:
    """The share of the optimal profit that each final decision loses; infinite if it is unstable."""
    return world_of(scenario).judge(history.final_mu, history.final_price, history.member)["gap"]


def _share_of_wins(regret: np.ndarray, rival: np.ndarray) -> float:
    """Paired by run, so by customers. A tie counts as half."""
    shared = min(regret.size, rival.size)
    return float(np.mean((1 + np.sign(rival[:shared] - regret[:shared])) / 2))


def profit_grid(scenario: Scenario) -> dict[str, np.ndarray]:
    return world_of(scenario).backdrop()["profit_grid"]
