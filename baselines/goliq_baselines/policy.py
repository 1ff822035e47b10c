"""A trained Stable-Baselines3 policy, frozen into NumPy arrays so that it loads without pickle or torch."""

from typing import Any

import numpy as np

from goliq_agents import View
from goliq_baselines.fixed import FixedAgent
from goliq_gym import load_scenario
from goliq_gym.scenario_file import ScenarioLike, to_table
from goliq_gym.support.checks import check_name

_ACTIVATIONS: dict[str, Any] = {"Tanh": np.tanh, "ReLU": lambda x: np.maximum(x, 0.0)}


class TrainedPolicy(FixedAgent):
    """The deterministic actor of a model, with the statistics that normalised its observations.

    Get one from ``goliq_experiments.train``, from ``TrainedPolicy.from_sb3`` or from ``TrainedPolicy.load``.
    """

    def __init__(
        self,
        scenario: View | ScenarioLike,
        runs: int = 1,
        seed: int = 0,
        *,
        layers: list[Any],
        normalisation: dict[str, Any] | None,
        training: dict[str, Any],
    ) -> None:
        super().__init__(scenario, runs, seed)
        # A layer is an activation's name, or a linear map's [weights, biases].
        self._layers = [
            check_name(layer, _ACTIVATIONS, "activation") if isinstance(layer, str) else [np.array(x) for x in layer]
            for layer in layers
        ]
        self._normalisation = normalisation and {name: np.array(value) for name, value in normalisation.items()}
        self.training = training

    @classmethod
    def from_sb3(cls, model: Any, scenario: ScenarioLike) -> "TrainedPolicy":
        """Freeze an MlpPolicy model of PPO, A2C, SAC or TD3, with its VecNormalize statistics if it has any."""
        policy = model.policy
        if hasattr(policy, "mlp_extractor"):
            modules = [*policy.mlp_extractor.policy_net, policy.action_net]
            modules += ["Tanh"] * policy.squash_output
        elif hasattr(policy.actor, "latent_pi"):
            modules = [*policy.actor.latent_pi, policy.actor.mu, "Tanh"]
        else:
            modules = list(policy.actor.mu)
        scaler, normalisation = model.get_vec_normalize_env(), None
        if scaler is not None and scaler.norm_obs:
            scale = np.sqrt(scaler.obs_rms.var + scaler.epsilon)
            normalisation = {"mean": scaler.obs_rms.mean, "scale": scale, "clip": scaler.clip_obs}
        scenario = load_scenario(scenario)
        training = {"algorithm": type(model).__name__.lower(), "scenario": to_table(scenario)}
        frozen = cls(scenario, layers=[_freeze(m) for m in modules], normalisation=normalisation, training=training)
        frozen.training_steps = model.num_timesteps
        return frozen

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        values = np.asarray(observations, float)
        if statistics := self._normalisation:
            values = ((values - statistics["mean"]) / statistics["scale"]).clip(-statistics["clip"], statistics["clip"])
        for layer in self._layers:
            values = _ACTIVATIONS[layer](values) if isinstance(layer, str) else values @ layer[0] + layer[1]
        return values.clip(-1, 1).astype(np.float32)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.exploit(observations)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        return self.exploit(observation), state

    def options(self) -> dict[str, Any]:
        return {"layers": self._layers, "normalisation": self._normalisation, "training": self.training}


def _freeze(module: Any) -> Any:
    if type(module).__name__ == "Linear":
        return [parameter.detach().cpu().numpy().astype(float).T for parameter in (module.weight, module.bias)]
    return module if isinstance(module, str) else type(module).__name__
