"""How much a plan's promise hangs on what a log of this length cannot know exactly."""

import math
from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.search.planner import ROUGH, Planner


@dataclass(frozen=True)
class Precision:
    """``error`` is the standard error of the forecast work, as a share of it.

    ``service_level`` is what the plan would give with that much more work.
    """

    error: float
    service_level: float


def precision_of(servers: np.ndarray, model: Model, customers: Customers, planner: Planner) -> Precision:
    """``servers`` are a roster for ``model``, which was fitted to the ``customers``."""
    forecast, level = model.forecast, model.forecast.level
    days = max(1, int(np.sum((forecast.days.counts * forecast.days.seen).any(axis=1))))
    # A level that moves rests on fewer days, and a trend is carried beyond them.
    recent = min(1.0, 3 * level.half_life / days) / (4 if level.trend else 1)
    variance = (forecast.day_cv**2 / days + 1 / customers.arrival.size) / recent
    error = math.sqrt(variance + model.services.var() / model.mean_service**2 / np.sum(~customers.left))
    tally = planner.sample(model.with_demand(1 + error), ROUGH).play(servers)
    return Precision(error, float(tally.service_level.value))
