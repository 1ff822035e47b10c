"""Draws docs/images/step.png: three steps of the single queue, from the environment's own trace."""

from pathlib import Path

import gymnasium as gym
import numpy as np

import goliq_gym
from goliq_output.figures import COLOURS, new_figure, styled

DECISIONS = ((7.0, 3.7), (12.0, 5.0), (8.0, 4.0))
CUSTOMERS = 8
WAITING, SERVED = COLOURS[4], COLOURS[0]


def main() -> None:
    scenario = goliq_gym.load_scenario("mm1", cycle_length=CUSTOMERS)
    env = gym.make("GOLiQ-GG1-v0", scenario=scenario, record=True)
    env.reset(seed=3)
    # A service is reported with the next customer, so the last one takes a further step.
    infos = [env.step(scenario.to_action(*decision))[4] for decision in (*DECISIONS, DECISIONS[-1])]
    arrival, wait, previous_service = (
        np.concatenate([info["trace"][name] for info in infos]) for name in ("arrival", "wait", "previous_service")
    )
    shown = CUSTOMERS * len(DECISIONS)
    rows, start = np.arange(1, shown + 1), (arrival + wait)[:shown]
    edges = np.append(0, start[CUSTOMERS - 1 :: CUSTOMERS])

    with styled():
        figure, (axes,) = new_figure(size=(7.2, 3.9))
        axes.barh(rows, wait[:shown], left=arrival[:shown], color=WAITING, label="waiting")
        axes.barh(rows, previous_service[1 : shown + 1], left=start, color=SERVED, label="in service")
        for step, (mu, price) in enumerate(DECISIONS):
            axes.axvline(edges[step + 1], color="0.4", linestyle="--", linewidth=0.8)
            text = f"step {step + 1}\ncapacity {mu:g}, price {price:g}\nmean wait {infos[step]['mean_wait']:.2f}"
            axes.text(edges[step : step + 2].mean(), -0.5, text, ha="center", va="bottom")
        axes.set(xlabel="time", ylabel="customer", xlim=(0, None), ylim=(shown + 1, -5), yticks=[1, 8, 16, 24])
        axes.legend(loc="lower left")
        figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "step.png", dpi=110)


if __name__ == "__main__":
    main()
