"""The native vector environment of any world: many lanes in one call of its kernel."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from goliq_gym.controls import action_space, check_actions
from goliq_gym.interface.arguments import (
    EPISODE_STEPS,
    RENDER_METADATA,
    WorldKeywords,
    check_episode_steps,
    check_seed,
    check_trace_length,
    make_renderer,
    padded,
    reward_sign,
)
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.checks import check_count, check_name
from goliq_gym.world import Step

MAX_LANES = 1_000_000
MAX_THREADS = 1024


class WorldVectorEnv(WorldKeywords, VectorEnv):
    """``num_envs`` independent copies of a single environment, with the same results on any number of ``threads``.

    Lane i of ``reset(seed=s)`` equals a single environment with seed s + i; a list gives each lane its own seed.
    ``autoreset_mode`` takes any of Gymnasium's three modes. ``max_episode_steps=None`` or -1 never truncates.
    """

    metadata = RENDER_METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | None = None,
        reward: str = "regret",
        record: bool = False,
        render_mode: str | None = None,
        max_episode_steps: int | None = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        trace_length: int | None = None,
        **overrides: Any,
    ) -> None:
        self.num_envs = check_count(num_envs, "num_envs", limit=MAX_LANES)
        threads = check_count(threads, "threads", limit=MAX_THREADS)
        self.world = self._open_world(scenario, overrides)
        self.scenario, self.controls = self.world.scenario, self.world.controls
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(check_name(autoreset_mode, modes, "autoreset_mode"))
        self.autoreset_mode = autoreset_mode
        self.metadata = RENDER_METADATA | {"autoreset_mode": autoreset_mode}
        self.single_action_space, self.single_observation_space = action_space(), self.scenario.observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.render_mode = render_mode
        self.max_episode_steps = check_episode_steps(max_episode_steps)

        self.reward_name, self._reward_sign = reward, reward_sign(self.world, reward)
        self._record, self._trace_length = record, check_trace_length(record, trace_length, self.num_envs)
        self._renderers: list[Any] = [make_renderer(self.world, render_mode)] * self.num_envs
        self.simulator = self.world.simulator(self.num_envs, record, threads)
        self._reward_field = self.simulator.info_fields.index(reward)
        self._generators: list[Any] = []
        self._observations = np.zeros((self.num_envs, *self.single_observation_space.shape), np.float32)
        self._clock = 0  # Counts the calls of step.
        self._began = np.zeros(self.num_envs, np.int64)  # The clock at each lane's latest reset.
        self._first_began = 0  # Their minimum, so that most steps need not look at the lanes.

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Empty every lane, or those marked in ``options["reset_mask"]``."""
        seeds, mask = self._lane_seeds(seed), self._reset_mask(options)
        self._generators = self._generators or [None] * self.num_envs
        for lane in np.flatnonzero(mask).tolist():
            if seeds[lane] is not None or self._generators[lane] is None:
                self._generators[lane] = np.random.default_rng(seeds[lane])
        super().reset(seed=seeds[0])
        step = self._blank_step()
        step.infos[mask] = self._restart(mask)
        return self._observations.copy(), self._info(step, mask, mask) if mask.any() else {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Play a row of ``actions`` in each lane. A bad one raises ``ValueError`` and changes nothing."""
        if not self._generators:
            raise ResetNeeded("call reset() before step()")
        actions, resting = check_actions(actions, (self.num_envs, 2)), self._ended()
        if resting is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded("an episode has ended; call reset(options={'reset_mask': truncated}) before step()")
        step = self.simulator.run(actions, resting)
        self._observations = step.observations
        self._clock += 1
        everyone = np.ones(self.num_envs, bool)
        if self.render_mode:
            for lane in np.flatnonzero(everyone if resting is None else ~resting):
                self._renderers[lane].add(dict(zip(self.simulator.info_fields, step.infos[lane], strict=True)))
        if resting is not None:
            step.infos[resting] = self._restart(resting)
        rewards = self._reward_sign * step.infos[:, self._reward_field]

        ended = self._ended()
        if ended is not None and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._end_episodes(step, ended)
        else:
            info = self._info(step, everyone, resting)
        truncated = np.zeros(self.num_envs, bool) if ended is None else ended
        return self._observations.copy(), rewards, np.zeros(self.num_envs, bool), truncated, info

    def render(self) -> tuple[Any, ...] | None:
        """A frame for each lane."""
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

    def _ended(self) -> np.ndarray | None:
        """The lanes whose episodes are over, if there are any."""
        if self.max_episode_steps is None or self._clock - self._first_began < self.max_episode_steps:
            return None
        return self._clock - self._began >= self.max_episode_steps

    def _restart(self, mask: np.ndarray) -> np.ndarray:
        """Returns the first infos of the marked lanes."""
        lanes = np.flatnonzero(mask)
        observations, infos = self.simulator.reset(lanes, [self._generators[lane] for lane in lanes.tolist()])
        self._observations = self._observations.copy()  # An unpickled array may be read-only.
        self._observations[lanes] = observations
        self._began = np.where(mask, self._clock, self._began)
        self._first_began = int(self._began.min())
        if self.render_mode:
            for lane in lanes:
                self._renderers[lane] = make_renderer(self.world, self.render_mode)
        return infos

    def _blank_step(self) -> Step:
        infos = np.zeros((self.num_envs, len(self.simulator.info_fields)))
        return Step(self._observations, infos, np.zeros((self.num_envs, len(self.simulator.trace_fields), 0)))

    def _info(self, step: Step, mask: np.ndarray, fresh: np.ndarray | None = None) -> dict[str, Any]:
        """The info of the lanes in ``mask``. One ``fresh`` from a reset has a trace only if it is padded."""
        info = _with_masks(self.simulator.info_fields, step.infos.T, mask)
        if self._record:
            traced = mask if fresh is None or self._trace_length else mask & ~fresh
            if traced.any():
                columns = padded(step.traces, self._trace_length).swapaxes(0, 1)
                info |= {"trace": _with_masks(self.simulator.trace_fields, columns, traced), "_trace": traced.copy()}
        return info

    def _end_episodes(self, step: Step, ended: np.ndarray) -> dict[str, Any]:
        """Same-step autoreset: the last results move to ``final_obs`` and ``final_info``."""

        def only(mask: np.ndarray) -> Step:
            traces = np.where(mask[:, None, None], step.traces, 0.0) if self._record else step.traces
            return step._replace(infos=np.where(mask[:, None], step.infos, 0.0), traces=traces)

        final_observations = np.full(self.num_envs, None, dtype=object)
        for lane in np.flatnonzero(ended):
            final_observations[lane] = step.observations[lane].copy()
        final = _with_masks(("final_obs", "final_info"), (final_observations, self._info(only(ended), ended)), ended)
        going_on = only(~ended)
        going_on.infos[ended] = self._restart(ended)
        return self._info(going_on, np.ones(self.num_envs, bool), ended) | final


def _with_masks(names: tuple[str, ...], values: Any, mask: np.ndarray) -> dict[str, Any]:
    """Gymnasium pairs each key of a vector info with "_key", the lanes that have it."""
    info = dict(zip(names, values, strict=True))
    info.update(dict.fromkeys(_mask_keys(names), mask.copy()))
    return info


@cache
def _mask_keys(names: tuple[str, ...]) -> list[str]:
    return [f"_{name}" for name in names]
