"""Training Stable-Baselines3 on the simulator."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from goliq_baselines.settings import Settings, suites_for
from goliq_gym.controls import Controls
from goliq_gym.support.imports import require_extra

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv

MEMORY_HORIZONS = (10, 1000)


def _falling(rate: float) -> Callable[[float], float]:
    return lambda remaining: rate * max(remaining, 0.0)


_OFF_POLICY = {"lanes": 64, "width": 64, "gamma": 0.5, "learning_starts": 2048, "gradient_steps": 2}
SETTINGS: dict[str, Settings] = {
    "ppo": {"lanes": 64, "width": 64, "log_std_init": -1.5, "gamma": 0.5, "n_steps": 64, "batch_size": 512}
    | {"n_epochs": 8, "learning_rate": _falling(1e-3)},
    "a2c": {"lanes": 64, "width": 64, "log_std_init": -2.0, "gamma": 0.5, "n_steps": 8, "normalize_advantage": True},
    "sac": _OFF_POLICY | {"ent_coef": "auto_0.01"},
    "td3": _OFF_POLICY | {"action_noise": 0.1},
}
_LONG_PPO = {"lanes": 256, "n_steps": 32, "batch_size": 1024, "n_epochs": 5}
# What differs in the suites of tuning.json.
_BY_SUITE: dict[tuple[str, str], Settings] = {
    ("families", "ppo"): _LONG_PPO | {"gamma": 0.4, "learning_rate": _falling(1.5e-3)},
    # A customer pays now and is served later. With a short horizon, long training admits and staffs ever more.
    ("pool", "ppo"): _LONG_PPO
    | {"gamma": 0.9, "gae_lambda": 0.6, "learning_rate": _falling(2e-3), "log_std_min": -2.6},
}


def sb3_vec_env(num_envs: int = 1, *, stagger: bool = False, memory: bool = False, **keywords: Any) -> "VecEnv":
    """A Stable-Baselines3 ``VecEnv`` over the native vector environment of any world.

    Args:
        num_envs: The number of lanes.
        stagger: Use it for training. ``reset`` then plays the centre of the bounds until the lanes are spread evenly
            over an episode. Lanes in step would all show one cycle length or hour at a time, and a learner forgets the
            others.
        memory: Follow each observation with its running means over about 10 and 1,000 steps of the episode.
        keywords: Those of the vector environment, such as ``scenario`` and ``reward``.
    """
    require_extra("sb3", "the Stable-Baselines3 adapter")
    from goliq_baselines.sb3.adapter import QueueVecEnv, VecRunningMeans

    env = QueueVecEnv(num_envs, stagger, **keywords)
    return VecRunningMeans(env, MEMORY_HORIZONS) if memory else env


def pretraining_settings(algorithm: str, controls: Controls) -> Settings:
    """The model's settings, its number of ``lanes``, and perhaps a floor ``log_std_min`` under its exploration."""
    return SETTINGS[algorithm] | _BY_SUITE.get((suites_for(controls)[0], algorithm), {})


def pretrain(
    scenario: Controls,
    algorithm: str,
    reward: str,
    steps: int,
    seed: int,
    on_step: Callable[["BaseAlgorithm"], None],
    memory: bool = False,
) -> "BaseAlgorithm":
    """Train a model on scaled rewards, and return it. ``on_step`` gets the model after every step of all lanes."""
    settings = pretraining_settings(algorithm, scenario)
    log_std_min = settings.pop("log_std_min", None)
    env = sb3_vec_env(settings.pop("lanes"), stagger=True, memory=memory, infos=False, scenario=scenario, reward=reward)
    from stable_baselines3.common.vec_env import VecNormalize

    from goliq_baselines.sb3.models import fuse_optimisers, keep_exploring, lean_torch, make_model

    # Observations are of order one already. Standardising them magnifies the last decision, which hardly varies in
    # training, and the policy can then get stuck repeating a bad one.
    model = make_model(algorithm, VecNormalize(env, norm_obs=False, gamma=settings["gamma"]), settings, seed)
    fuse_optimisers(model)
    if log_std_min is not None:
        keep_exploring(model, log_std_min)

    def callback(_locals: object, _globals: object) -> bool:
        on_step(model)
        return True

    with lean_torch():
        return model.learn(steps, callback=callback)
