"""The native vector environment: many lanes in one call of the kernel."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from goliq_gym.arguments import check_keywords, check_seed, curve_error, reward_sign
from goliq_gym.bounds import action_space, check_actions, not_finite_error
from goliq_gym.curves import UserCurve
from goliq_gym.kernel.single.actions import write_decisions
from goliq_gym.kernel.single.layout import ARRIVAL_RATE, CUSTOMERS, INFO_FIELDS, MU, PRICE, STAFFING_RATE, TRACE_FIELDS
from goliq_gym.kernel.single.simulator import Simulator
from goliq_gym.observation import OBSERVATION_FIELDS, observation_space
from goliq_gym.rendering import RENDER_METADATA, make_renderer
from goliq_gym.scenario_file import ScenarioLike, load_scenario
from goliq_gym.support.checks import check_count, check_name

MAX_LANES = 1_000_000
MAX_THREADS = 1024


class QueueVectorEnv(VectorEnv):
    """``num_envs`` independent copies of ``QueueEnv``, with the same results whatever the number of ``threads``.

    Lane i of ``reset(seed=s)`` equals a single environment with seed s + i; a list gives each lane its own seed.
    ``autoreset_mode`` takes any of Gymnasium's three modes. ``max_episode_steps=None`` or -1 never truncates.
    """

    metadata = RENDER_METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "mm1",
        reward: str = "regret",
        record: bool = False,
        render_mode: str | None = None,
        max_episode_steps: int | None = 1000,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        **overrides: Any,
    ) -> None:
        self.num_envs = check_count(num_envs, "num_envs", limit=MAX_LANES)
        threads = check_count(threads, "threads", limit=MAX_THREADS)
        check_keywords(type(self), overrides)
        self.scenario = load_scenario(scenario, **overrides)
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(check_name(autoreset_mode, modes, "autoreset_mode"))
        self.autoreset_mode = autoreset_mode
        self.metadata = RENDER_METADATA | {"autoreset_mode": autoreset_mode}
        self.single_action_space, self.single_observation_space = action_space(), observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.render_mode = render_mode

        endless = max_episode_steps is None or max_episode_steps == -1
        self.max_episode_steps = None if endless else check_count(max_episode_steps, "max_episode_steps")
        self._last_cycle = self.max_episode_steps or np.iinfo(np.int64).max
        self._reward_sign, self._reward_field = reward_sign(reward), INFO_FIELDS.index(reward)
        self._has_user_curve = UserCurve in (type(self.scenario.demand), type(self.scenario.staffing_cost))
        self._record = record
        self._renderers: list[Any] = [make_renderer(self.scenario, render_mode)] * self.num_envs
        self._simulator = Simulator(self.scenario, self.num_envs, record, threads)
        self._generators: list[Any] = []
        self._observations = np.zeros((self.num_envs, len(OBSERVATION_FIELDS)), np.float32)
        self._take_stock()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        seeds = self._lane_seeds(seed)
        lanes = np.flatnonzero(self._reset_mask(options))
        self._generators = self._generators or [None] * self.num_envs
        for lane in lanes.tolist():
            if seeds[lane] is not None or self._generators[lane] is None:
                self._generators[lane] = np.random.default_rng(seeds[lane])
        super().reset(seed=seeds[0])
        self._restart(lanes)
        return self._observations.copy(), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._generators:
            raise ResetNeeded("call reset() before step()")
        self._write_decisions(check_actions(actions, (self.num_envs, 2)))
        running = self._running
        if self._ended and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded("an episode has ended; call reset(options={'reset_mask': truncated}) before step()")
        longest = self._write_cycle_lengths()

        self._observations, infos, traces = self._simulator.run(longest)
        rewards = self._reward_sign * infos[:, self._reward_field]
        if self.render_mode:
            for lane in np.flatnonzero(running):
                self._renderers[lane].add(dict(zip(INFO_FIELDS, infos[lane].tolist(), strict=True)))
        self._latest_cycle += 1
        if self._ended:
            self._restart(np.flatnonzero(~running))
        elif self._latest_cycle == self._last_cycle:
            self._take_stock()
        truncated = ~self._running

        if self._ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._end_episodes(truncated, infos, traces)
        else:
            info = self._info(infos, traces, running) if longest else {}
        return self._observations.copy(), rewards, np.zeros(self.num_envs, bool), truncated, info

    def render(self) -> tuple[Any, ...] | None:
        return tuple(renderer.frame() for renderer in self._renderers) if self.render_mode else None

    def _lane_seeds(self, seed: Any) -> Sequence[int | None]:
        if np.ndim(seed) == 0:
            first = check_seed(seed)
            return [None] * self.num_envs if first is None else range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must be one number or a list of {self.num_envs}, one a lane; got {len(seed)}")
        return [check_seed(lane_seed) for lane_seed in seed]

    def _reset_mask(self, options: dict[str, Any] | None) -> np.ndarray:
        if not options or "reset_mask" not in options:
            return np.ones(self.num_envs, bool)
        mask = np.asarray(options["reset_mask"])
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {mask.dtype} of shape {mask.shape}")
        if not self._generators and not mask.all():
            raise ResetNeeded("call reset() for all lanes before using reset_mask")
        return mask

    def _restart(self, lanes: np.ndarray) -> None:
        self._simulator.reset(lanes, [self._generators[lane] for lane in lanes.tolist()])
        self._observations = self._observations.copy()  # An unpickled array may be read-only.
        self._observations[lanes] = 0.0
        self._take_stock()
        if self.render_mode:
            for lane in lanes:
                self._renderers[lane] = make_renderer(self.scenario, self.render_mode)

    def _take_stock(self) -> None:
        """Note where the lanes are, so that the steps until the next end of an episode need not look."""
        cycles = self._simulator.lanes["cycle"]
        self._running = cycles < self._last_cycle
        self._latest_cycle = int(cycles.max())
        self._ended = self._latest_cycle >= self._last_cycle
        self._in_step = not self._ended and int(cycles.min()) == self._latest_cycle

    def _write_decisions(self, actions: np.ndarray) -> None:
        scenario, decisions = self.scenario, self._simulator.decisions
        if not write_decisions(actions, scenario.mu_bounds + scenario.price_bounds, decisions):
            raise not_finite_error(actions)
        decisions[ARRIVAL_RATE] = rate = scenario.demand(decisions[PRICE])
        decisions[STAFFING_RATE] = cost = scenario.staffing_cost(decisions[MU])
        if self._has_user_curve and not (valid := (rate > 0) & np.isfinite(rate + cost)).all():
            raise curve_error(*decisions[:CUSTOMERS, np.argmin(valid)])

    def _write_cycle_lengths(self) -> int:
        simulator, customers = self._simulator, self._simulator.decisions[CUSTOMERS]
        if self._in_step:
            customers.fill(longest := simulator.customers(self._latest_cycle + 1))
            return longest
        cycles, which = np.unique(simulator.lanes["cycle"][self._running], return_inverse=True)
        customers.fill(0)
        customers[self._running] = np.array([simulator.customers(cycle + 1) for cycle in cycles.tolist()])[which]
        return int(customers.max())

    def _info(self, infos: np.ndarray, traces: np.ndarray, mask: np.ndarray) -> dict[str, Any]:
        info = _with_masks(INFO_FIELDS, infos.T, mask)
        if self._record:
            info |= {"trace": _with_masks(TRACE_FIELDS, traces.swapaxes(0, 1), mask), "_trace": mask.copy()}
        return info

    def _end_episodes(self, ended: np.ndarray, infos: np.ndarray, traces: np.ndarray) -> dict[str, Any]:
        """Same-step autoreset: the last results move to ``final_obs`` and ``final_info``."""

        def info_of(mask: np.ndarray) -> dict[str, Any]:
            kept_traces = np.where(mask[:, None, None], traces, 0.0) if self._record else traces
            return self._info(np.where(mask[:, None], infos, 0.0), kept_traces, mask) if mask.any() else {}

        lanes = np.flatnonzero(ended)
        final_observations = np.full(self.num_envs, None, dtype=object)
        for lane in lanes:
            final_observations[lane] = self._observations[lane].copy()
        self._restart(lanes)
        return info_of(~ended) | _with_masks(("final_obs", "final_info"), (final_observations, info_of(ended)), ended)


def _with_masks(names: tuple[str, ...], values: Any, mask: np.ndarray) -> dict[str, Any]:
    """Gymnasium pairs each key of a vector info with "_key", the lanes that have it."""
    info = dict(zip(names, values, strict=True))
    info.update(dict.fromkeys(_mask_keys(names), mask.copy()))
    return info


@cache
def _mask_keys(names: tuple[str, ...]) -> list[str]:
    return [f"_{name}" for name in names]
