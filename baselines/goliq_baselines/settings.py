"""The tuned settings of the online learners. ``benchmarks/tune.py`` writes the file, with every trial."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from goliq_gym.controls import Controls

Settings = dict[str, Any]  # A learner's keywords: numbers, names, schedules and nested keywords.


@cache
def suites() -> dict[str, Any]:
    """Each suite of scenarios, with the ``world`` and perhaps the ``bounds`` that it serves, and its ``learners``."""
    return json.loads(files("goliq_baselines").joinpath("tuning.json").read_text("utf-8"))


def suites_for(controls: Controls) -> list[str]:
    """The suites from the best fit to the worst: one of these very bounds, then one of this world, then the others.

    Steps and noise are in action units, so they depend on the bounds. And an agent is not told its scenario's name.
    """
    own = [list(controls.capacity_bounds), list(controls.price_bounds)]

    def fit(name: str) -> tuple[bool, int]:
        world, bounds = suites()[name]["world"], suites()[name].get("bounds")
        return world == controls.world, 0 if bounds is None else 1 if bounds == own else -1

    return sorted(suites(), key=fit, reverse=True)


def tuned_settings(learner: str, controls: Controls) -> Settings:
    """A learner's settings, from the suite that fits best among those on which it was tuned."""
    tuned = (suites()[name]["learners"] for name in suites_for(controls))
    return dict(next(learners[learner]["best"] for learners in tuned if learner in learners))
