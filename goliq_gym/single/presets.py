"""The paper's scenarios. It gives neither the bounds nor the warm-up: those are this project's choice."""

from dataclasses import replace
from types import MappingProxyType

from goliq_gym.curves import LinearCost, LogisticDemand, QuadraticCost
from goliq_gym.distributions import Erlang, Hyperexponential, Lognormal
from goliq_gym.schedules import LogSchedule
from goliq_gym.single.scenario import Scenario

_MM1 = Scenario(
    demand=LogisticDemand(market_size=10, midpoint=4.1),
    staffing_cost=QuadraticCost(0.1),
    mu_bounds=(6.7, 15),
    price_bounds=(3.7, 8),
)
_LINEAR = replace(
    _MM1, staffing_cost=LinearCost(0.2), mu_bounds=(8, 25), price_bounds=(3, 8), cycle_length=LogSchedule(20, 10)
)

PRESETS = MappingProxyType(
    {
        "mm1": _MM1,
        "mm1-pricing": replace(_MM1, staffing_cost=LinearCost(0), mu_bounds=(10, 10), price_bounds=(2, 8)),
        "mm1-staffing": replace(_MM1, price_bounds=(3.5312, 3.5312)),
        "mm1-unstable": replace(_MM1, mu_bounds=(2, 15), price_bounds=(1, 8)),
        "mh2": replace(_LINEAR, service=Hyperexponential(8)),
        "mm1-linear": _LINEAR,
        "me8": replace(_LINEAR, service=Erlang(8)),
        "lnln": replace(_LINEAR, interarrival=Lognormal(2), service=Lognormal(2)),
    }
)
