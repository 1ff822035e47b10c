"""Measure `goliq-adaptive` on pools that break what it is told, each beside a control that must do badly.

python benchmarks/pool_agent_targets.py [--runs 100] [--only price change lead hidden presets] [--replay replay.toml]

Figures are regret as a share of the yardstick's profit, with standard errors. `--only presets` also runs against an
older release that is put on PYTHONPATH, for its regret and its CPU time on the same visitors.
"""

import argparse
import time
from dataclasses import replace

import numpy as np

import goliq_gym as g
from goliq_agents import Agent, History, play
from goliq_agents.pool import PoolAdaptive
from goliq_baselines import Autoscaler, DynamicOptimum, NoLearning

SEED, LATER_SEED = 10_000, 20_000


class TrustsTheCurve(PoolAdaptive):
    """Takes the told response to price for the truth."""

    def __init__(self, scenario: g.PoolScenario, runs: int) -> None:
        from goliq_agents.pool.response import ToldResponse

        super().__init__(scenario, runs)
        self.response = ToldResponse(runs, self.view.price_bounds, self.view.price_response)


class NeverForgets(PoolAdaptive):
    """Keeps every day of the profile, and only its longest memory of the times."""

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        self.forecast.watch.evidence[:] = -np.inf
        super().learn(observations, rewards)
        for rate in (self.completions, self.abandonments):
            rate.events, rate.time = rate.remembered_events[:, -1], rate.remembered_time[:, -1]


class IgnoresTheLead(PoolAdaptive):
    """Orders the servers that the coming period needs."""

    def _decide_with_lead(self, now: np.ndarray, outlook: np.ndarray, *_: object) -> tuple[np.ndarray, ...]:
        return *self._choose(now, outlook), now["rate"] > 0


def percent(shares: np.ndarray) -> str:
    return f"{100 * shares.mean():+.2f}% ± {100 * shares.std(ddof=1) / np.sqrt(len(shares)):.2f}"


def share(run: History) -> str:
    return percent(run.totals["regret"] / np.abs(run.totals["profit"] + run.totals["regret"]))


def show(*cells: str) -> None:
    print("| " + " | ".join(cells).replace(" -", " −") + " |", flush=True)


def begin_table(*headings: str) -> None:
    print()
    show(*headings)
    print("|---" + "|--:" * (len(headings) - 1) + "|")


def price(runs: int) -> None:
    """Target: within 3 points of being told right."""
    begin_table("true curve", "`goliq-adaptive`", "told right", "trusting the told curve")
    told = g.load_scenario("surge", service=g.Exponential(), day_cv=0)
    for curve in ((40, 9, 2), (40, 16, 4), (40, 12, 1.5)):
        true = replace(told, demand=g.LogisticDemand(*curve))
        agents = PoolAdaptive(told, runs), PoolAdaptive(true, runs), TrustsTheCurve(told, runs)
        show(f"logistic{curve}", *(share(play(agent, true, seed=SEED)) for agent in agents))


def change(runs: int) -> None:
    """Target: within 1.5 points of its always having been so, over ten days that follow twenty."""
    begin_table("change", "`goliq-adaptive`", "always so", "never forgetting")
    calls = g.load_scenario("calls")
    changes = {
        "services 1.4 times as long": replace(calls, mean_service=1.4 * calls.mean_service),
        "the peak three hours later": replace(calls, profile=np.roll(calls.profile, 6)),
    }
    for name, changed in changes.items():
        cells = []
        for kind, before in ((PoolAdaptive, calls), (PoolAdaptive, changed), (NeverForgets, calls)):
            agent = kind(calls, runs)
            play(agent, before, 20 * calls.periods, seed=SEED)
            cells.append(share(play(agent, changed, 10 * calls.periods, seed=LATER_SEED)))
        show(name, *cells)


def lead(runs: int) -> None:
    """Targets: 85% of the limit's gain with a lead of 1, and below zero with a lead of 2."""
    begin_table("lead", "`goliq-adaptive`", "the limit", "share of its gain", "ignoring the lead")
    for periods in (1, 2):
        pool = g.load_scenario("clinic", lead=periods)
        own, control = (play(kind(pool, runs), pool, seed=SEED) for kind in (PoolAdaptive, IgnoresTheLead))
        limit = ["", ""]
        if periods == 1:
            best = play(DynamicOptimum(pool, runs), pool, seed=SEED)
            limit = [share(best), f"{own.totals['regret'].sum() / best.totals['regret'].sum():.1%}"]
        show(str(periods), share(own), *limit, share(control))


def hidden(runs: int) -> None:
    """Target: a mean below zero."""
    begin_table("family", "`goliq-adaptive`", "trusting the told curve", "`no-learning`")
    name, kinds = "hidden-pools", (PoolAdaptive, TrustsTheCurve, NoLearning)
    show(f"`{name}`", *(share(play(kind(name, runs), name, seed=SEED)) for kind in kinds))


def presets(runs: int) -> None:
    """Targets: at most half a point more regret than release 0.2.0, in at most 1.5 times its time."""
    begin_table("preset", "`goliq-adaptive`", "CPU seconds")
    play(PoolAdaptive("surge"), "surge", 30)  # Compiles.
    for name in ("erlang-a", "calls", "calls-volatile", "clinic", "surge"):
        start = time.process_time()
        run = play(PoolAdaptive(name, runs), name, seed=SEED)
        show(f"`{name}`", share(run), f"{time.process_time() - start:.1f}")


def replay(path: str, runs: int) -> None:
    """Target: no worse than the plan after the first week. In a fortnight's log, days come again after the second."""
    pool = g.load_scenario(path)
    week = 7 * pool.periods_per_day
    begin_table("agent", "first week", "second week", "periods after the first week, up to 1,000")
    for name, kind in (("goliq-adaptive", PoolAdaptive), ("autoscaler", Autoscaler)):
        books = regret_and_yardstick(kind(pool, runs), pool)
        spans = slice(week), slice(week, 2 * week), slice(week, None)
        show(f"`{name}`", *(percent(np.divide(*books[span].sum(0))) for span in spans))


def regret_and_yardstick(agent: Agent, pool: g.PoolScenario) -> np.ndarray:
    """By period, and then by run."""
    books = []
    play(agent, pool, seed=SEED, on_cycle=lambda info: books.append([+info["regret"], info["regret"] + info["profit"]]))
    return np.array(books)


def main() -> None:
    parts = {part.__name__: part for part in (price, change, lead, hidden, presets)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--only", nargs="*", choices=parts, default=parts, help="the parts to measure")
    parser.add_argument("--replay", help="the replay.toml that `goliq plan` wrote for a log of at least a fortnight")
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments.runs)
    if arguments.replay:
        replay(arguments.replay, arguments.runs)


if __name__ == "__main__":
    main()
