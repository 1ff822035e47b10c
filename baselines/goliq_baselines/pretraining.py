"""Training Stable-Baselines3 on the simulator."""

from collections.abc import Callable
from typing import Any

from goliq_gym import Scenario
from goliq_gym.support.extras import require_extra

# For each algorithm: the number of lanes, and the model's settings.
SETTINGS: dict[str, tuple[int, dict[str, Any]]] = {
    "ppo": (
        64,
        {"width": 64, "log_std_init": -1.5, "gamma": 0.5, "n_steps": 64, "batch_size": 512, "n_epochs": 8}
        | {"learning_rate": lambda remaining: 1e-3 * max(remaining, 0.0)},
    ),
    "a2c": (64, {"width": 64, "log_std_init": -2.0, "gamma": 0.5, "n_steps": 8, "normalize_advantage": True}),
    "sac": (64, {"width": 64, "gamma": 0.5, "learning_starts": 2048, "gradient_steps": 2, "ent_coef": "auto_0.01"}),
    "td3": (64, {"width": 64, "gamma": 0.5, "learning_starts": 2048, "gradient_steps": 2, "action_noise": 0.1}),
}


def sb3_vec_env(num_envs: int = 1, *, stagger: bool = False, **keywords: Any) -> Any:
    """A Stable-Baselines3 ``VecEnv`` over the native vector environment, which takes the other keywords.

    Use ``stagger=True`` for training. Its ``reset`` plays the centre of the bounds until the lanes are spread evenly
    over an episode. Lanes in step would all show one cycle length at a time, and a learner forgets the others.
    """
    require_extra("sb3", "the Stable-Baselines3 adapter")
    from goliq_baselines.sb3_adapter import QueueVecEnv

    return QueueVecEnv(num_envs, stagger, **keywords)


def pretrain(
    scenario: Scenario, algorithm: str, reward: str, steps: int, seed: int, on_step: Callable[[Any], None]
) -> Any:
    """Train a model on scaled rewards, and return it. ``on_step`` gets the model after every step of all lanes."""
    lanes, settings = SETTINGS[algorithm]
    env = sb3_vec_env(lanes, stagger=True, scenario=scenario, reward=reward)
    from stable_baselines3.common.vec_env import VecNormalize

    from goliq_baselines.sb3_learner import make_model, one_torch_thread

    # Observations are of order one already. Standardising them magnifies the last decision, which hardly varies in
    # training, and the policy can then get stuck repeating a bad one.
    model = make_model(algorithm, VecNormalize(env, norm_obs=False, gamma=settings["gamma"]), settings, seed)

    def callback(_locals: Any, _globals: Any) -> bool:
        on_step(model)
        return True

    with one_torch_thread():
        return model.learn(steps, callback=callback)
