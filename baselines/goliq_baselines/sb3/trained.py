"""A trained Stable-Baselines3 policy, frozen into NumPy arrays so that it loads without pickle or torch."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from goliq_agents import View
from goliq_baselines.fixed import FixedAgent
from goliq_baselines.outside import Policy
from goliq_baselines.outside.traces import is_sb3_model
from goliq_baselines.sb3.freezing import INSTEAD, Layer, actor_options, check_against
from goliq_baselines.sb3.memory import RunningMeans
from goliq_gym import load_scenario
from goliq_gym.scenario_file import ScenarioLike, to_table
from goliq_gym.support.checks import check_name
from goliq_gym.support.files import check_format_version

# Version 2 has a memory or recurrent layers. A policy with neither is still written as version 1, without the number.
VERSION = 2


def _sigmoid(x: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * x)


# By their names in torch.nn, and with its default parameters, but for the bound that SAC gives Hardtanh under gSDE.
_ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Tanh": np.tanh,
    "ReLU": lambda x: np.maximum(x, 0.0),
    "LeakyReLU": lambda x: np.maximum(x, 0.01 * x),
    "ELU": lambda x: np.maximum(x, 0.0) + np.expm1(np.minimum(x, 0.0)),
    "SiLU": lambda x: x * _sigmoid(x),
    "Hardtanh": lambda x: x.clip(-2, 2),
}


class TrainedPolicy(FixedAgent):
    """The deterministic actor of a model, with the statistics that normalised its observations.

    Get one from ``goliq_experiments.train``, from ``TrainedPolicy.from_sb3`` or from ``TrainedPolicy.load``. An
    observation passes through ``memory``, ``normalisation``, ``recurrent`` and ``layers``, in that order.

    Args:
        layers: Each is an activation's name, or a linear map's ``[weights, biases]``.
        normalisation: The ``mean``, ``scale`` and ``clip`` of the inputs.
        training: How it was trained, as plain values.
        memory: The horizons, in steps, of running means that follow each observation.
        recurrent: The ``[weights, biases]`` of LSTM layers, from a layer's inputs and last outputs to its gates.
        version: That of the stored form.
    """

    def __init__(
        self,
        scenario: View | ScenarioLike,
        runs: int = 1,
        seed: int = 0,
        *,
        layers: list[Layer],
        normalisation: dict[str, np.ndarray | float] | None,
        training: dict[str, Any],
        memory: list[int] | None = None,
        recurrent: list[list[np.ndarray]] | None = None,
        version: int = 1,
    ) -> None:
        super().__init__(scenario, runs, seed)
        check_format_version(version, VERSION, "the policy")
        self._layers = [
            check_name(layer, _ACTIVATIONS, "activation") if isinstance(layer, str) else _arrays(layer)
            for layer in layers
        ]
        self._normalisation = normalisation and dict(zip(normalisation, _arrays(normalisation.values()), strict=True))
        self._memory = RunningMeans(memory) if memory else None
        self._recurrent = [_arrays(layer) for layer in recurrent or ()]
        self._state: list[np.ndarray] | None = None
        self.training = training

    @classmethod
    def from_sb3(cls, model: object, scenario: ScenarioLike, **training: Any) -> "TrainedPolicy":
        """Freeze a model with an MlpPolicy or MlpLstmPolicy, and its VecNormalize statistics if it has any.

        The result is checked against ``model.predict`` under the model's wrappers, and ``ValueError`` names what it
        could not keep. ``training`` takes ``Policy``'s keywords, such as ``statistics=`` for a model that was loaded.
        """
        if not is_sb3_model(model):
            raise ValueError(f"from_sb3 takes a model of Stable-Baselines3, got a {type(model).__name__}")
        scenario, original = load_scenario(scenario), Policy(model, **training)
        wrappers = original.wrappers(scenario)
        options = actor_options(model.policy, wrappers)
        if unknown := [layer for layer in options["layers"] if isinstance(layer, str) and layer not in _ACTIVATIONS]:
            raise ValueError(f"a frozen policy cannot keep the layer {unknown[0]}; {INSTEAD}")
        options["training"] = {"algorithm": type(model).__name__.lower(), "scenario": to_table(scenario)}
        frozen = cls(scenario, **options)
        check_against(frozen, original, wrappers, scenario)
        frozen.training_steps = model.num_timesteps
        return frozen

    def begin_episode(self) -> None:
        """Clear the memory, if it has one."""
        self._state = None

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The deterministic actions, which also move the memory on."""
        actions, self._state = self.predict(observations, self._state)
        return actions

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """The same actions, with the memory left as it is."""
        return self.predict(observations, self._state)[0]

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """Stable-Baselines3's interface. If the policy has a memory, pass each returned ``state`` to the next call."""
        values = np.asarray(observation, float)
        batch_shape, values = values.shape[:-1], values.reshape(-1, values.shape[-1])
        parts = self._empty_state(*values.shape)
        if parts and state is not None:
            starts = np.reshape(False if episode_start is None else episode_start, (-1, 1))
            parts = [np.where(starts, 0.0, part) for part in state]
        if self._memory:
            values, parts[-1] = self._memory.step(values, parts[-1])
        if statistics := self._normalisation:
            values = ((values - statistics["mean"]) / statistics["scale"]).clip(-statistics["clip"], statistics["clip"])
        for index, (weights, biases) in enumerate(self._recurrent):
            values, parts[index] = _lstm_step(values, parts[index], weights, biases)
        for layer in self._layers:
            values = _ACTIVATIONS[layer](values) if isinstance(layer, str) else values @ layer[0] + layer[1]
        return values.clip(-1, 1).astype(np.float32).reshape(*batch_shape, -1), parts or state

    def options(self) -> dict[str, Any]:
        """The network and its training, as the constructor takes them."""
        options = {"layers": self._layers, "normalisation": self._normalisation, "training": self.training}
        if self._memory or self._recurrent:
            horizons = self._memory.horizons if self._memory else None
            return options | {"memory": horizons, "recurrent": self._recurrent, "version": VERSION}
        return options

    def _empty_state(self, lanes: int, fields: int) -> list[np.ndarray]:
        """The outputs and cells of each recurrent layer, then the running means."""
        parts = [np.zeros((lanes, len(biases) // 2)) for _, biases in self._recurrent]
        return [*parts, self._memory.empty(lanes, fields)] if self._memory else parts


def _lstm_step(
    inputs: np.ndarray, state: np.ndarray, weights: np.ndarray, biases: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    outputs, cells = np.hsplit(state, 2)
    admit, keep, candidate, show = np.hsplit(np.hstack([inputs, outputs]) @ weights + biases, 4)
    cells = _sigmoid(keep) * cells + _sigmoid(admit) * np.tanh(candidate)
    outputs = _sigmoid(show) * np.tanh(cells)
    return outputs, np.hstack([outputs, cells])


def _arrays(values: Iterable[ArrayLike]) -> list[np.ndarray]:
    arrays = [np.array(value) for value in values]
    if any(array.dtype.kind not in "iuf" for array in arrays):
        raise ValueError("its weights and statistics must all be numbers")
    return arrays
