"""The recommended agent. It learns the queue, checks the told demand curve against arrivals, and answers the backlog.

Each cycle goes through four compiled steps: ``kernel.waits`` checks the model of the queue, ``kernel.arrivals`` counts
the evidence about demand, ``kernel.regression`` weighs it against the told curve, and ``kernel.policy`` solves the
model that results.
"""

from typing import Any

import numpy as np

from goliq_agents.agent import Agent
from goliq_agents.single.congestion import Variability
from goliq_agents.single.kernel.layout import BELIEF, ERRORS, PLAN, Costs, Demand, as_records
from goliq_agents.view import View
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.schedules import customers_in_cycle

_STATIC = np.zeros(0)
# The curves are tabulated at this many points, so that compiled code can read them even if they are Python functions.
_POINTS = 4097

# How wrong a wrong curve is, as standard deviations of log demand: overall, for each unit of position, and in bends.
_LEVEL_ERROR, _SLOPE_ERROR, _BEND_ERROR = 1.0, 0.3, 0.25
_BEND_SPACING = 1.5
# A curve that is told to be flat may still fall: a change of price by half the highest is one unit of position.
_LEAST_ELASTICITY = 2.0


class GOLiQAdaptive(Agent):
    """Knows its costs and schedule, and trusts the told demand curve until arrivals contradict it.

    It takes the arguments of ``Agent``, and has no hyperparameter. ``mu`` and ``price`` are the best static decision
    of its learned model. What it plays depends on the backlog too. This project's agent; it has no proof.
    """

    knows = ("demand", "costs", "schedule")
    worlds = ("queue",)

    def __init__(
        self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0, start: tuple[float, float] | None = None
    ) -> None:
        super().__init__(scenario, runs, seed, start)
        self.model = Variability(self.runs)
        self.cycle_in_episode = 0
        self._costs, self._demand = _tabulate_costs(self.view), _tabulate_demand(self.view)
        self._beliefs, self._plans = np.zeros(self.runs, BELIEF), np.zeros(self.runs, PLAN)
        self._beliefs["trust"] = self._beliefs["side"] = 1.0

    @property
    def trust(self) -> np.ndarray:
        """Each run's probability that the told demand curve is right."""
        return self._beliefs["trust"].copy()

    def begin_episode(self) -> None:
        """Forget the backlog, and start the schedule again."""
        self.model.begin_episode()
        self.cycle_in_episode = 0
        for field in ("backlog", "last_wait", "under_way"):
            self._beliefs[field] = 0.0
        self._plans["customers"] = 0.0  # The next cycle renews the plan.

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The answer to each run's backlog, moved by a probe of the price if demand is in doubt."""
        return self.view.to_action(*self._decide(self._queues(observations), probing=True))

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """The answer to each run's backlog, with no probe."""
        return self.view.to_action(*self._decide(self._queues(observations), probing=False))

    def held_action(self) -> np.ndarray:
        """The actions to hold whatever the backlog, as for a whole day: the static decision, moved by any probe."""
        return self.view.to_action(*self._decide(_STATIC, probing=True))

    def final_decision(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best static decision of the learned model."""
        return self.mu, self.price

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Update the beliefs about the queue and demand, and plan again where they have moved."""
        from goliq_agents.single.kernel import adaptive, arrivals, policy, regression, waits

        observed = as_records(self.view.decode(observations), self.runs)
        fit, rates = regression.new_fit(), np.empty(self.runs)
        scvs = self.model.scvs()
        waits.compare_waits(self._beliefs, self._demand, observed, scvs, float(self.view.warmup))
        arrivals.observe(self._beliefs, self._demand, observed, scvs, fit, rates)
        self.model.update(observed, rates)
        self.cycle_in_episode += 1

        lengths = self._next_lengths(observed["cycle_length"])
        curves = self._costs, self._demand
        adaptive.replan(self._beliefs, self._plans, *curves, self.model.scvs(), lengths, fit, policy.new_equations())
        self.mu, self.price = self._decide(_STATIC, probing=False)

    def _next_lengths(self, lengths: np.ndarray) -> np.ndarray:
        """The schedule's next cycle if the last one kept to it, or else one like the last."""
        try:
            planned, following = (customers_in_cycle(self.view.cycle_length, self.cycle_in_episode + k) for k in (0, 1))
        except (LookupError, ValueError):  # A user's schedule may end with the run.
            return lengths.copy()
        return np.where(lengths == planned, float(following), lengths)

    def _queues(self, observations: np.ndarray) -> np.ndarray:
        return np.full(self.runs, self.view.decode(observations).queue_length) if self.model.cycle else _STATIC

    def _decide(self, queues: np.ndarray, probing: bool) -> tuple[np.ndarray, np.ndarray]:
        if self.model.cycle == 0:
            return self.mu, self.price
        from goliq_agents.single.kernel.adaptive import decide

        decisions = np.empty((2, self.runs))
        decide(self._beliefs, self._plans, self._costs, self._demand, queues, probing, decisions)
        return decisions[0].clip(*self.view.mu_bounds), decisions[1].clip(*self.view.price_bounds)

    def _records(self) -> dict[str, np.ndarray]:
        return {"beliefs": self._beliefs, "plans": self._plans}

    def _to_record(self) -> dict[str, Any]:
        fields = {
            part: {name: records[name] for name in records.dtype.names or ()}
            for part, records in self._records().items()
        }
        return super()._to_record() | fields

    def _restore(self, record: dict[str, Any]) -> None:
        self.model.prepare(record["state"]["model"])
        super()._restore(record)
        for part, records in self._records().items():
            for name in records.dtype.names or ():
                saved = np.array(record[part][name], float)
                if saved.shape != records[name].shape or not np.isfinite(saved).all():
                    raise ValueError(f"{name} in its {part} is not finite numbers of shape {records[name].shape}")
                records[name] = saved


def _tabulate_costs(view: View) -> Costs:
    """The view's costs, at capacities evenly spaced in their logarithm."""
    low, high = view.mu_bounds
    staffing = view.staffing_cost(np.geomspace(low, high, _POINTS).clip(low, high))
    return Costs(float(view.holding_cost), np.array(staffing, float), low, float(np.log(high / low)))


def _tabulate_demand(view: View) -> Demand:
    """The view's demand curve, with the ways in which it may be wrong."""
    prices = np.linspace(*view.price_bounds, _POINTS)
    price_steps = np.diff(prices) / (np.abs(prices).max() or 1.0)
    steps = np.hypot(np.diff(np.log(view.demand(prices))), _LEAST_ELASTICITY * price_steps)
    uneven = np.append(0.0, np.cumsum(steps))
    positions = np.linspace(0.0, uneven[-1], _POINTS)
    prices = np.interp(positions, uneven, prices)
    rates = view.demand(prices)

    # The errors are centred where the agent is likely to work: at the best price if nobody had to wait.
    served = np.minimum(rates, view.mu_bounds[1])
    margins = prices * served - view.staffing_cost(served.clip(*view.mu_bounds))
    offsets = (positions - positions[margins.argmax()])[:, None]
    bends = np.arange(ERRORS - 2) - (ERRORS - 3) / 2
    errors = np.column_stack(
        [
            np.full(_POINTS, _LEVEL_ERROR),
            _SLOPE_ERROR * offsets,
            _BEND_ERROR * np.exp(-((offsets / _BEND_SPACING - bends) ** 2)),
        ]
    )
    return Demand(prices, np.log(rates), errors, float(uneven[-1]))
