"""Print the tables of docs/agents.md, in about a minute.

python benchmarks/agent_figures.py
"""

import gymnasium as gym
import numpy as np

import goliq_gym as g
from goliq_agents import Agent, GOLiQAdaptive, GOLiQAuto, GOLiQBlind, GOLiQFeedback, play
from goliq_gym.scenario_file import world_of

AGENTS = {
    "goliq-adaptive": GOLiQAdaptive,
    "goliq-auto": GOLiQAuto,
    "goliq-feedback": GOLiQFeedback,
    "goliq-blind": GOLiQBlind,
}
SHOP = g.Scenario(
    demand=g.LinearDemand(40, 2),
    staffing_cost=g.LinearCost(2),
    holding_cost=10,
    mu_bounds=(10, 60),
    price_bounds=(4, 16),
)
HOURS_OPEN = 8


def gaps(scenario: g.Scenario, mu: np.ndarray, price: np.ndarray) -> np.ndarray:
    return world_of(scenario).judge(mu, price, np.zeros(len(mu), int))["gap"]


def shares(kind: type[Agent], family: str) -> np.ndarray:
    run = play(kind(family, runs=1000), family)
    return run.regret[:, -1] / np.abs(world_of(family).measures(run.totals, run.member)["yardstick_profit"])


def gaps_after_a_change(kind: type[Agent], factor: float) -> np.ndarray:
    agent, changed = kind("mm1", runs=200), g.load_scenario("mm1", demand=g.LogisticDemand(10 * factor, 4.1))
    play(agent, "mm1", 500)
    run = play(agent, changed, 200, seed=1000)
    return gaps(changed, run.final_mu, run.final_price)


def column(kind: type[Agent]) -> dict[str, str]:
    figures = {}
    for family in ("hidden-shapes", "hidden-demand"):
        values = shares(kind, family)
        figures[f"`{family}`: regret's share of the profit"] = f"{values.mean():.2%} ({values.max():.1%})"
    for factor in (0.7, 1.3):
        values = gaps_after_a_change(kind, factor)
        cell = "unstable" if np.median(values) >= 1 else f"{values.mean():.2%} ({values.max():.1%})"
        figures[f"market × {factor}: profit lost 200 cycles later"] = cell
    heavy = g.load_scenario("mm1-linear", mu_bounds=(8, 40), service=g.Lognormal(30))
    regret = play(kind(heavy, runs=300), heavy).regret[:, -1]
    figures["service SCV 30: regret"] = f"{regret.mean():,.0f} ({regret.max():,.0f})"
    return figures


def gaps_after_20_days(demand: g.LinearDemand, runs: int = 500) -> np.ndarray:
    """Each day is one cycle from an empty queue, with as many customers as come at the best price."""
    true = g.load_scenario(SHOP, demand=demand)
    customers = round(HOURS_OPEN * demand(g.optimum(true).price))
    agent, days = (
        GOLiQAdaptive(SHOP, runs=runs),
        gym.make_vec("GOLiQ-GG1-v0", runs, scenario=true, cycle_length=customers),
    )
    for day in range(20):
        days.reset(seed=10_000_000 + day * runs)
        observations, rewards, *_ = days.step(agent.held_action())
        agent.begin_episode()
        agent.learn(observations, rewards)
    return gaps(true, *agent.view.from_action(agent.held_action()))


def show(*cells: str) -> None:
    print("| " + " | ".join(cells).replace(" -", " −") + " |", flush=True)


def main() -> None:
    columns = [column(kind) for kind in AGENTS.values()]
    show("mean (worst run)", *(f"`{name}`" for name in AGENTS))
    print("|---" + "|--:" * len(AGENTS) + "|")
    for row in columns[0]:
        show(row, *(figures[row] for figures in columns))

    print("\n| true demand | median loss | runs that lose under 2% |\n|---|--:|--:|")
    cases = {"as told": (40, 2), "1.6 times": (64, 3.2), "half": (20, 1), "40 − 2.4 p": (40, 2.4)}
    for name, parameters in cases.items():
        values = gaps_after_20_days(g.LinearDemand(*parameters))
        show(name, f"{np.median(values):.2%}", f"{np.mean(values < 0.02):.0%}")


if __name__ == "__main__":
    main()
