"""The single environment."""

import math
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from goliq_gym.arguments import check_keywords, check_seed, curve_error, reward_sign
from goliq_gym.bounds import action_space, check_actions, decision_at, not_finite_error
from goliq_gym.kernel.single.layout import INFO_FIELDS, TRACE_FIELDS
from goliq_gym.kernel.single.simulator import Simulator
from goliq_gym.observation import OBSERVATION_FIELDS, observation_space
from goliq_gym.rendering import RENDER_METADATA, make_renderer
from goliq_gym.scenario_file import ScenarioLike, load_scenario


class QueueEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """A single-server queue that sets its price and its capacity once per operating cycle (Chen, Liu and Hong).

    A step is one cycle, which ends when D_k customers have entered service. The capacity changes at once. A customer's
    price and arrival rate are those in force just before the previous customer arrived. The queue carries over.

    ## Action

    Two numbers in [-1, 1], (capacity, price), mapped linearly onto the scenario's bounds; see ``scenario.to_action``.
    Finite numbers outside are clipped. Anything else raises ``ValueError`` and changes nothing.

    ## Observation

    The fields of ``goliq_gym.Observation``, scaled for a neural network. ``scenario.decode`` gives natural units.

    ## Reward

    | ``reward=`` | value |
    |---|---|
    | ``"regret"`` | minus the regret against a twin queue at the static optimum, with little noise |
    | ``"raw_regret"`` | profit minus the optimal profit rate times the cycle's duration |
    | ``"profit"`` | the cycle's profit. Its sum rewards profit per customer, not per unit of time: another optimum |

    ## Start

    Customer 0 arrives at time 0 to an empty system. Nothing has been measured, so the observation is all zeros.

    ## End

    An episode never terminates. ``gymnasium.make`` truncates it after ``max_episode_steps``, 1,000 by default.

    ## Arguments

    ``scenario`` is a Scenario, a preset's name or a TOML path, and any Scenario field overrides it. ``record=True``
    adds each customer's times to ``info["trace"]``. ``render_mode`` is ``"ansi"`` or ``"rgb_array"``.
    """

    metadata = RENDER_METADATA

    def __init__(
        self,
        scenario: ScenarioLike = "mm1",
        reward: str = "regret",
        record: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        check_keywords(type(self), overrides)
        self.scenario = load_scenario(scenario, **overrides)
        self.metadata = dict(RENDER_METADATA)  # Gymnasium's vector environments write to their first lane's.
        self.action_space = action_space()
        self.observation_space = observation_space()
        self.render_mode = render_mode
        self._reward, self._reward_sign = reward, reward_sign(reward)
        self._record = record
        self._renderer = make_renderer(self.scenario, render_mode)
        self._simulator = Simulator(self.scenario, 1, record)
        self._cycle: int | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=check_seed(seed))
        self._simulator.reset([0], [self.np_random])
        self._renderer = make_renderer(self.scenario, self.render_mode)
        self._cycle = 0
        return np.zeros(len(OBSERVATION_FIELDS), np.float32), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._cycle is None:
            raise ResetNeeded("call reset() before step()")
        scenario, simulator = self.scenario, self._simulator
        # NumPy's checks cost more than the cycle itself, so the usual action is checked in plain Python.
        if type(action) is not np.ndarray or action.shape != (2,) or action.dtype.kind != "f":
            action = check_actions(action, (2,))
        mu, price = action.tolist()
        if not (math.isfinite(mu) and math.isfinite(price)):
            raise not_finite_error(action)
        (mu_low, mu_high), (price_low, price_high) = scenario.mu_bounds, scenario.price_bounds
        mu, price = decision_at(mu, mu_low, mu_high), decision_at(price, price_low, price_high)
        customers = simulator.customers(self._cycle + 1)
        rate, cost = scenario.demand(price), scenario.staffing_cost(mu)
        if not (0 < rate < math.inf and math.isfinite(cost)):
            raise curve_error(mu, price, rate, cost)
        observation, values, traces = simulator.run_alone((mu, price, rate, cost, customers))
        self._cycle += 1

        info: dict[str, Any] = dict(zip(INFO_FIELDS, values))  # noqa: B905 - Passing the keyword is slow.
        if self._record:
            info["trace"] = dict(zip(TRACE_FIELDS, traces[0], strict=True))
        if self._renderer:
            self._renderer.add(info)
        return observation, self._reward_sign * info[self._reward], False, False, info

    def render(self) -> Any:
        return self._renderer.frame() if self._renderer else None
