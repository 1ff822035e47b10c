"""The tuned settings of the online learners. ``benchmarks/tune.py`` writes the file, with every trial."""

import json
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def _tuning() -> dict[str, Any]:
    return json.loads(files("goliq_baselines").joinpath("tuning.json").read_text("utf-8"))


def tuned_settings(learner: str) -> dict[str, Any]:
    return dict(_tuning()["learners"][learner]["best"])
