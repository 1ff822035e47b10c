"""From a Stable-Baselines3 model to the plain arrays of a ``TrainedPolicy``."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from goliq_agents import Agent
from goliq_baselines.outside import Policy
from goliq_baselines.outside.player import REHEARSAL_RUNS, TOLERANCE
from goliq_baselines.outside.traces import normalises
from goliq_baselines.outside.wrapping import is_vec_normalize
from goliq_baselines.sb3.memory import RunningMeans
from goliq_gym.controls import Controls, action_space
from goliq_gym.interface.arguments import EPISODE_STEPS
from goliq_gym.scenario_file import world_of

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module

Layer = str | list[np.ndarray]  # An activation's name, or weights and biases.

_CHECKED_STEPS = 16
INSTEAD = "to score it, give the model itself to compare or evaluate"


def actor_options(policy: Module, wrappers: list[Any]) -> dict[str, Any]:
    """``TrainedPolicy``'s keywords for a model's ``policy`` under these wrappers."""
    if policy.action_space != action_space():
        raise ValueError(f"a frozen policy gives the simulator's own actions, not {policy.action_space}; {INSTEAD}")
    options: dict[str, Any] = {"layers": list(_layers(_modules(policy))), "normalisation": None}
    if lstm := getattr(policy, "lstm_actor", None):
        options["recurrent"] = [_lstm_layer(*weights) for weights in lstm.all_weights]
    for wrapper in wrappers:
        if _remembers(wrapper):
            options["memory"] = wrapper.memory.horizons
        elif is_vec_normalize(wrapper) and normalises(wrapper):
            assert not isinstance(wrapper.obs_rms, dict)  # Such observations need an extractor, which is refused.
            scale = np.sqrt(wrapper.obs_rms.var + wrapper.epsilon)
            options["normalisation"] = {"mean": wrapper.obs_rms.mean, "scale": scale, "clip": wrapper.clip_obs}
    return options


def check_against(frozen: Agent, original: Policy, wrappers: list[object], scenario: Controls) -> None:
    """Refuse a frozen policy that acts otherwise than its model's ``predict`` does under its wrappers."""
    others = [type(each).__name__ for each in wrappers if not (is_vec_normalize(each) or _remembers(each))]
    world, steps = world_of(scenario), EPISODE_STEPS if others else _CHECKED_STEPS  # They may act only late.

    def actions_of(policy: Policy) -> np.ndarray:
        return policy(scenario, REHEARSAL_RUNS).rehearse(world, steps)[0].clip(-1, 1)

    expected = actions_of(original)
    try:
        agrees = np.allclose(actions_of(Policy(frozen)), expected, rtol=0, atol=TOLERANCE, equal_nan=True)
    except ValueError:  # The network takes inputs of another shape.
        agrees = False
    if not agrees:
        lost = ", ".join(others) or "some part of its network"
        raise ValueError(f"frozen, it would act otherwise than its predict, for it cannot keep {lost}; {INSTEAD}")


def _modules(policy: Module) -> list[Module | str]:
    actor = getattr(policy, "actor", policy)
    extractor = type(getattr(actor, "pi_features_extractor", getattr(actor, "features_extractor", None))).__name__
    if extractor != "FlattenExtractor":
        raise ValueError(f"a frozen policy cannot keep the features extractor {extractor}; {INSTEAD}")
    if hasattr(actor, "mlp_extractor"):
        return [actor.mlp_extractor.policy_net, actor.action_net, *["Tanh"] * actor.squash_output]
    if hasattr(actor, "latent_pi"):
        return [actor.latent_pi, actor.mu, "Tanh"]
    if hasattr(actor, "mu"):
        return [actor.mu]
    raise ValueError(f"a frozen policy cannot hold a {type(policy).__name__}; {INSTEAD}")


def _layers(modules: Iterable[Module]) -> Iterator[Layer]:
    for module in modules:
        kind = module if isinstance(module, str) else type(module).__name__
        if kind == "Sequential":
            yield from _layers(module)
        elif kind == "Linear":
            bias = np.zeros(module.out_features) if module.bias is None else _array(module.bias)
            yield [_array(module.weight).T, bias]
        elif kind != "Identity":
            yield kind


def _lstm_layer(of_inputs: Tensor, of_hidden: Tensor, *biases: Tensor) -> list[np.ndarray]:
    weights = np.hstack([_array(of_inputs), _array(of_hidden)]).T
    return [weights, sum(map(_array, biases), np.zeros(weights.shape[1]))]


def _array(parameter: Tensor) -> np.ndarray:
    return parameter.detach().cpu().numpy().astype(float)


def _remembers(wrapper: object) -> bool:
    return isinstance(vars(wrapper).get("memory"), RunningMeans)
