"""Print the tables of docs/agents.md, in about a minute.

python benchmarks/agent_figures.py
"""

import gymnasium as gym
import numpy as np

import goliq_gym as g
from goliq_agents import Agent, GOLiQAdaptive, GOLiQAuto, GOLiQBlind, GOLiQFeedback, play
from goliq_baselines import NoLearning
from goliq_gym.scenario_file import world_of

AGENTS = {
    "goliq-adaptive": GOLiQAdaptive,
    "goliq-auto": GOLiQAuto,
    "goliq-feedback": GOLiQFeedback,
    "goliq-blind": GOLiQBlind,
    "no-learning": NoLearning,
}
RUNS = 200
TOLD = g.load_scenario("mm1", staffing_cost=g.LinearCost(1), mu_bounds=(4, 30), price_bounds=(2, 7))
TRUTHS = {
    "as told": {},
    "market × 1.5": {"demand": g.LogisticDemand(15, 4.1)},
    "demand 12 − 1.5 p": {"demand": g.LinearDemand(12, 1.5)},
    "demand 20 exp(−p / 2)": {"demand": g.ExponentialDemand(20, 2)},
    "lognormal service, SCV 10": {"service": g.Lognormal(10)},
    "arrivals in batches, 5 on average": {"interarrival": g.Empirical([0, 0, 0, 0, 1])},
    "even arrivals with rare pauses": {"interarrival": g.Empirical([1] * 100 + [50])},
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


def outcome(kind: type[Agent], told: g.Scenario, true: g.Scenario) -> str:
    """Regret over what the best static decision earns from as many customers: the mean, and the worst run."""
    run = play(kind(told, runs=RUNS), true)
    shares = run.regret[:, -1] / np.abs(world_of(true).measures(run.totals, run.member)["yardstick_profit"])
    return "overloaded" if np.median(run.overloaded) > 0.9 else f"{shares.mean():z.1%} ({shares.max():z.1%})"


def outcome_of_a_change(kind: type[Agent], factor: float) -> str:
    """The profit that the final decision loses, 200 cycles after the market changed."""
    agent, changed = kind("mm1", runs=RUNS), g.load_scenario("mm1", demand=g.LogisticDemand(10 * factor, 4.1))
    play(agent, "mm1", 500)
    run = play(agent, changed, 200, seed=1000)
    lost = gaps(changed, run.final_mu, run.final_price)
    return f"{lost.mean():.2%} ({lost.max():.2%})"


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
    print("| " + " | ".join(cells).replace(" -", " −").replace("(-", "(−") + " |", flush=True)


def begin_table(*headings: str) -> None:
    print()
    show(*headings)
    print("|---" + "|--:" * (len(headings) - 1) + "|")


def main() -> None:
    names = [f"`{name}`" for name in AGENTS]
    begin_table("the truth", *names)
    for truth, fields in TRUTHS.items():
        show(truth, *(outcome(kind, TOLD, g.load_scenario(TOLD, **fields)) for kind in AGENTS.values()))

    begin_table("market", *names)
    for factor in (0.7, 1.3):
        show(f"× {factor}", *(outcome_of_a_change(kind, factor) for kind in AGENTS.values()))

    begin_table("true demand", "median loss", "runs that lose under 2%")
    cases = {"as told": (40, 2), "1.6 times that": (64, 3.2), "half of it": (20, 1), "40 − 2.4 p": (40, 2.4)}
    for name, parameters in cases.items():
        values = gaps_after_20_days(g.LinearDemand(*parameters))
        show(name, f"{np.median(values):.2%}", f"{np.mean(values < 0.02):.0%}")


if __name__ == "__main__":
    main()
