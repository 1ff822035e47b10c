"""The loop that runs an agent in the vector environment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from goliq_agents.agent import Agent
from goliq_gym import load_scenario
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.checks import check_count

MAX_CYCLES = 100_000_000
_SUMMED = ("regret", "raw_regret", "duration")


@dataclass(frozen=True)
class History:
    """What happened in a batch of runs.

    Attributes:
        cycles, customers: The cycles at which the curves were sampled, and the customers served by each.
        regret, raw_regret, duration: Running totals, of shape (runs, len(cycles)).
        mu, price: The decisions played in those cycles, of the same shape.
        final_mu, final_price: Each run's final decision.
        overloaded: Each run's share of cycles in which demand was at least the capacity.
    """

    cycles: np.ndarray
    customers: np.ndarray
    regret: np.ndarray
    raw_regret: np.ndarray
    duration: np.ndarray
    mu: np.ndarray
    price: np.ndarray
    final_mu: np.ndarray
    final_price: np.ndarray
    overloaded: np.ndarray


def play(
    agent: Agent,
    scenario: ScenarioLike,
    cycles: int = 1000,
    seed: int | Sequence[int] = 0,
    *,
    reward: str = "regret",
    samples: int = 200,
    on_cycle: Callable[[dict[str, Any]], None] | None = None,
) -> History:
    """Let an agent learn on ``agent.runs`` fresh queues. The agent sees observations and rewards, never ``info``.

    ``seed`` seeds the lanes as in the vector environment. Curves are kept at up to ``samples`` cycles, denser early on,
    so memory does not grow with ``cycles``. ``on_cycle`` gets each step's ``info``.
    """
    from goliq_gym.vector import QueueVectorEnv  # Loads numba, which an agent on a real queue can do without.

    scenario = load_scenario(scenario)
    cycles = check_count(cycles, "cycles", limit=MAX_CYCLES)
    if (agent.view.mu_bounds, agent.view.price_bounds) != (scenario.mu_bounds, scenario.price_bounds):
        raise ValueError("the agent was built for other bounds than this scenario's; build it from this scenario")
    sampled = sampled_cycles(cycles, check_count(samples, "samples"))
    totals = {name: np.zeros(agent.runs) for name in _SUMMED}
    curves = {name: np.zeros((agent.runs, sampled.size)) for name in (*_SUMMED, "mu", "price")}
    customers, overloaded = np.zeros(sampled.size), np.zeros(agent.runs)
    served = column = 0

    env = QueueVectorEnv(agent.runs, scenario, reward, max_episode_steps=None)
    observations, _ = env.reset(seed=seed)
    agent.begin_episode()
    for cycle in range(1, cycles + 1):
        observations, rewards, _, _, info = env.step(agent.act(observations))
        agent.learn(observations, rewards)
        agent.training_steps += 1
        for name, total in totals.items():
            total += info[name]
        served += info["customers"][0]
        overloaded += scenario.demand(info["price"]) >= info["mu"]
        if cycle == sampled[column]:
            for name, curve in curves.items():
                curve[:, column] = totals[name] if name in totals else info[name]
            customers[column] = served
            column += 1
        if on_cycle:
            on_cycle(info)
    final_mu, final_price = agent.final_decision(observations)
    return History(
        sampled, customers, **curves, final_mu=final_mu, final_price=final_price, overloaded=overloaded / cycles
    )


def sampled_cycles(cycles: int, samples: int) -> np.ndarray:
    if samples >= cycles:
        return np.arange(1, cycles + 1)
    evenly = np.linspace(cycles, 1, samples - samples // 2)
    return np.unique(np.rint(np.append(evenly, np.geomspace(1, cycles, samples // 2))).astype(int))
