"""From an agent's runs to the numbers that a report shows."""

from typing import Any

import numpy as np

from goliq_agents import History
from goliq_experiments.comparison.intervals import iqm, iqm_interval, mean_interval
from goliq_experiments.comparison.report.tables import Entry
from goliq_gym.world import World

# Beside a regret, a profit this small is the rounding error of an optimum that earns nothing.
_NOTHING = 1e-9


def summarise(world: World[Any], history: History, reference: History | None, seed: int) -> Entry:
    """``reference`` is GOLiQ's history on the same customers, if it took part."""
    regret, capacity = history.regret[:, -1], world.controls.capacity_name
    verdicts = world.judge(history.final_mu, history.final_price, history.member)
    with np.errstate(divide="ignore", invalid="ignore"):
        measures = world.measures(
            {name: history.totals[name] for name in history.totals.dtype.names or ()}, history.member
        )
    shares = regret_shares(regret, measures.pop("yardstick_profit"))
    per_run = {capacity: history.final_mu, "price": history.final_price, "gap": verdicts["gap"]}
    per_run |= {"overloaded": history.overloaded} | measures
    members = {} if world.members == [world] else {"member": history.member}
    low, high = np.percentile(history.regret, [10, 90], axis=0)
    return {
        "regret": describe_regret(regret, seed),
        "regret_share": describe_share(shares, seed),
        "beats_goliq": None if reference is None else _share_of_wins(regret, reference.regret[:, -1]),
        **{name: values.mean() for name, values in per_run.items()},
        "unstable": verdicts["unstable"].mean(),
        "per_run": {"regret": regret, "raw_regret": history.raw_regret[:, -1], **per_run, "regret_share": shares}
        | members,
        "curves": {
            "cycle": history.cycles,
            "customers": history.customers,
            "regret": history.regret.mean(axis=0),
            "regret_p10": low,
            "regret_p90": high,
            capacity: history.mu.mean(axis=0),
            "price": history.price.mean(axis=0),
        },
        "roster": np.ma.masked_invalid(history.roster).mean(axis=0).filled(np.nan),
    }


def describe_regret(regret: np.ndarray, seed: int) -> dict[str, float]:
    """The mean of the runs' final regrets with its interval, their median, IQM and 95th percentile."""
    return _mean_and_median(regret, seed) | {"iqm": float(iqm(regret)), "p95": float(np.percentile(regret, 95))}


def regret_shares(regret: np.ndarray, yardstick_profit: np.ndarray) -> np.ndarray:
    """Each run's regret over the size of the yardstick's profit or loss; NaN where the yardstick earns nothing."""
    size = np.abs(yardstick_profit)
    return regret / np.where(size > _NOTHING * np.abs(regret), size, np.nan)


def describe_share(shares: np.ndarray, seed: int) -> dict[str, float]:
    """All NaN unless every run has a share, since leaving some out would change the question."""
    if np.isnan(shares).any():
        return dict.fromkeys(("mean", "ci_low", "ci_high", "median", "worst"), np.nan)
    return _mean_and_median(shares, seed) | {"worst": shares.max()}


def _mean_and_median(values: np.ndarray, seed: int) -> dict[str, float]:
    low, high = mean_interval(values, seed)
    return {"mean": values.mean(), "ci_low": low, "ci_high": high, "median": float(np.median(values))}


def rank(scenarios: Entry, seed: int) -> Entry:
    """One score over several scenarios, which weigh the same, for each agent that finished them all."""
    finished = {
        name: {agent: entry["per_run"]["regret_share"] for agent, entry in part["agents"].items() if "per_run" in entry}
        for name, part in scenarios.items()
    }
    scored = {name: shares for name, shares in finished.items() if not any(np.isnan(s).any() for s in shares.values())}
    scores = {}
    for agent in next(iter(scored.values()), ()):
        if all(agent in shares for shares in scored.values()):
            table = np.column_stack([shares[agent] for shares in scored.values()])
            (low, high), (iqm_low, iqm_high) = mean_interval(table.mean(axis=1), seed), iqm_interval(table, seed)
            scores[agent] = {"mean": table.mean(), "ci_low": low, "ci_high": high}
            scores[agent] |= {"iqm": iqm(table.ravel()), "iqm_ci_low": iqm_low, "iqm_ci_high": iqm_high}
    return {"scenarios": list(scored), "agents": dict(sorted(scores.items(), key=lambda item: item[1]["mean"]))}


def _share_of_wins(regret: np.ndarray, rival: np.ndarray) -> float:
    """Paired by run, so by customers. A tie counts as half."""
    shared = min(regret.size, rival.size)
    return float(np.mean((1 + np.sign(rival[:shared] - regret[:shared])) / 2))
