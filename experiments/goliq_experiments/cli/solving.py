"""``goliq optimum``."""

import dataclasses

from goliq_experiments.cli.common import (
    Json,
    Scenario,
    show,
)


def optimum(scenario: Scenario = "mm1", as_json: Json = False) -> None:
    """Print the best static decision and its profit per unit of time."""
    import goliq_gym

    best = goliq_gym.optimum(scenario)
    text = f"mu      {best.mu:.6g}\nprice   {best.price:.6g}\nprofit  {best.profit:.6g}"
    show(as_json, dataclasses.asdict(best), text)
