"""Checks that the single and the vector environment share."""

import dataclasses
import inspect
from collections.abc import Iterable
from typing import Any

from goliq_gym.scenario import Scenario
from goliq_gym.support.checks import check_count, check_name

# Each reward is one field of info, with this sign.
REWARD_SIGNS = {"regret": -1.0, "raw_regret": -1.0, "profit": 1.0}


def reward_sign(reward: str) -> float:
    return REWARD_SIGNS[check_name(reward, REWARD_SIGNS, "reward")]


def check_keywords(environment: type, overrides: Iterable[str]) -> None:
    """A mistyped keyword may have been meant for the environment or for the scenario, so suggest from both."""
    own = [name for name in inspect.signature(environment).parameters if name != "overrides"]
    for keyword in overrides:
        check_name(keyword, own + [field.name for field in dataclasses.fields(Scenario)], "keyword")


def check_seed(seed: Any) -> int | None:
    return None if seed is None else check_count(seed, "seed", at_least=0)


def curve_error(mu: float, price: float, rate: float, cost: float) -> ValueError:
    """A user's function can misbehave between the points at which its scenario checked it."""
    return ValueError(
        f"demand({price:g}) is {rate:g} and staffing_cost({mu:g}) is {cost:g}; "
        "both must be finite, and demand positive, everywhere within the bounds"
    )
