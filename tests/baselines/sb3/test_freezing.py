"""A frozen policy acts as its model does, or is refused with what it would lose."""

import json
from functools import partial

import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import (
    VecFrameStack,
)

from goliq_agents import Agent
from goliq_baselines import TrainedPolicy, sb3_vec_env
from helpers import ROOT
from plain_loops import assert_scores, loop
from policy_examples import Smoothed, acting, make, rescale, trained


class Squares(BaseFeaturesExtractor):
    def __init__(self, space):
        super().__init__(space, space.shape[0])

    def forward(self, observations):
        return observations**2


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: trained(make(), features_extractor_class=Squares), "features extractor Squares"),
        (lambda: trained(make(), sb3.SAC, features_extractor_class=Squares), "features extractor Squares"),
        (lambda: trained(make(), activation_fn=torch.nn.Mish), "the layer Mish"),
        (lambda: trained(make(), activation_fn=partial(torch.nn.LeakyReLU, 0.5)), "some part of its network"),
        (lambda: trained(rescale(make())), "simulator's own actions"),
        (lambda: trained(Smoothed(make())), "cannot keep Smoothed"),
        (lambda: trained(VecFrameStack(sb3_vec_env(2), 2)), "cannot keep VecFrameStack"),
        (lambda: trained(make("mm1-pricing")), "trained with mu_bounds"),
    ],
)
def test_freezing_refuses_what_it_would_lose(build, reason):
    with pytest.raises(ValueError, match=reason):
        TrainedPolicy.from_sb3(build(), "mm1")


@pytest.mark.parametrize("activation", ["LeakyReLU", "ELU", "SiLU"])
def test_a_frozen_policy_scores_as_its_model_does(activation):
    model = trained(make("clinic"), activation_fn=getattr(torch.nn, activation))
    frozen = partial(TrainedPolicy, **TrainedPolicy.from_sb3(model, "clinic").options())
    assert_scores(frozen, loop(acting(model), scenario="clinic"), "clinic")


def test_a_stored_policy_with_memory_acts_as_its_model_did():
    folder = ROOT / "tests" / "stored" / "v2"
    policy, stored = Agent.load(folder / "policy.json"), json.loads((folder / "policy-actions.json").read_text())
    state = None
    for episode in range(2):
        for step, (observation, action) in enumerate(zip(stored["observations"], stored["actions"], strict=True)):
            answer, state = policy.predict(observation, state, episode_start=bool(episode) and step == 0)
            np.testing.assert_allclose(answer, action, atol=1e-5)
    assert not np.allclose(policy.predict(observation)[0], action, atol=1e-3)
