import copy
import inspect
import json
import pydoc

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import goliq_gym as g
from goliq_agents import Agent, GOLiQ, GOLiQAdaptive, GOLiQAuto, GOLiQBlind, GOLiQFeedback, View, play
from goliq_baselines import SPSA, HeavyTraffic, RandomAgent, StaticOptimum
from helpers import ENV, assert_mean, started, started_vector

LEARNERS = [GOLiQ, GOLiQAuto, GOLiQFeedback, GOLiQBlind, GOLiQAdaptive, SPSA, RandomAgent]


@pytest.mark.parametrize(
    ("preset", "keywords", "mean", "error"),
    [
        ("mm1-pricing", {"start": (10, 6.5)}, 363, 1),
        ("mm1-staffing", {"start": (10, 3.5312), "step": 0.4}, 131, 2),
        ("mm1", {"start": (12, 7.5)}, 6150, 55),
        ("mm1", {"step": 0.25}, 7630, 90),
        ("mm1", {"step": lambda k: 0.5 / k}, 2270, 90),
        ("mm1", {}, 5300, 90),
        ("mm1", {"full_gradient": True}, 1198, 6),
    ],
)
def test_algorithm_1_has_the_reference_regret(preset, keywords, mean, error):
    assert_mean(play(GOLiQ(preset, runs=2000, **keywords), preset).regret[:, -1], mean, error)


def test_one_update_by_hand():
    agent, envs = GOLiQ("mm1", runs=40, start=(9, 5), step=0.01), started_vector(40)
    observations, rewards, _, _, info = envs.step(agent.act(None))
    agent.learn(observations, rewards)
    rate = 10 / (1 + np.exp(0.9))
    slope, delay = -rate * (1 - rate / 10), info["mean_wait"] + info["mean_busy_age"] + 1 / 9
    moved_mu = agent.mu != 9
    assert 0 < moved_mu.sum() < 40
    np.testing.assert_allclose(agent.mu, 9 - 0.02 * (1.8 - rate / 9 * delay) * moved_mu, rtol=1e-7)
    np.testing.assert_allclose(agent.price, 5 - 0.02 * (-rate - 5 * slope + slope * delay) * ~moved_mu, rtol=1e-7)


def reachable(value, seen):
    if id(value) not in seen:
        seen[id(value)] = value
        children = value.values() if isinstance(value, dict) else getattr(value, "__dict__", {}).values()
        for child in value if isinstance(value, list | tuple) else children:
            reachable(child, seen)
    return seen.values()


@pytest.mark.parametrize("kind", LEARNERS)
def test_an_agent_cannot_reach_what_it_does_not_declare(kind):
    agent = kind("lnln")
    forbidden = (g.Scenario, g.Lognormal, g.Optimum) + (g.LogisticDemand,) * ("demand" not in kind.knows)
    assert not [value for value in reachable(agent, {}) if isinstance(value, forbidden)]
    with pytest.raises(AttributeError, match="add 'moments' to its `knows`"):
        _ = agent.view.service_scv


def test_a_narrow_view_cannot_be_widened():
    with pytest.raises(AttributeError, match="may not read demand"):
        GOLiQ(View.of("mm1", ["costs"]))
    with pytest.raises(ValueError, match="did you mean 'costs'"):
        View.of("mm1", ["cost"])


@pytest.mark.parametrize("kind", LEARNERS)
def test_agents_start_at_the_centre_or_where_told(kind):
    for start, expected in ((None, (10.85, 5.85)), ((7, 4), (7, 4))):
        history = play(kind("mm1", start=start), "mm1", cycles=1)
        assert (history.mu[0, 0], history.price[0, 0]) == pytest.approx(expected)
    with pytest.raises(ValueError, match="start's price must be at most 8"):
        kind("mm1", start=(7, 9))


@pytest.mark.parametrize("kind", LEARNERS)
def test_a_run_does_not_depend_on_the_rest_of_its_batch(kind):
    alone, batch = (play(kind("mm1", runs=runs, seed=4), "mm1", 60).regret[0] for runs in (1, 9))
    np.testing.assert_allclose(alone, batch, rtol=1e-9)


@pytest.mark.parametrize("kind", [*LEARNERS, HeavyTraffic, StaticOptimum])
@pytest.mark.parametrize("cycles", [0, 31])
def test_a_loaded_agent_continues_identically(kind, cycles, tmp_path):
    def continue_for(count, agent, envs, observations):
        actions = []
        for _ in range(count):
            actions.append(agent.act(observations))
            observations, rewards = envs.step(actions[-1])[:2]
            agent.learn(observations, rewards)
        return actions, observations

    agent, envs = kind("mh2", runs=3, seed=7), gym.make_vec(ENV, 3, scenario="mh2")
    _, observations = continue_for(cycles, agent, envs, envs.reset(seed=0)[0])
    agent.save(tmp_path / "agent.json")
    loaded = continue_for(20, Agent.load(tmp_path / "agent.json"), copy.deepcopy(envs), observations)
    np.testing.assert_equal(loaded, continue_for(20, agent, envs, observations))


def test_functions_must_be_passed_again_when_loading(tmp_path):
    path, scenario = tmp_path / "agent.json", g.load_scenario(demand=lambda price: 9 - price)
    GOLiQ(scenario, start=(7, 4), step=lambda k: 1 / k).save(path)
    with pytest.raises(ValueError, match="pass it again as step="):
        GOLiQ.load(path, scenario)
    with pytest.raises(ValueError, match="demand was a Python function"):
        GOLiQ.load(path, step=1)
    with pytest.raises(ValueError, match="other bounds, demand"):
        GOLiQ.load(path, "mm1", step=1)
    assert GOLiQ.load(path, scenario, step=1).mu == 7


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 3}, "Upgrade"), ({"format": "x"}, "not a goliq-agent"), ({"state": {}}, "is missing")],
)
def test_a_bad_agent_file(tmp_path, change, message):
    GOLiQAuto("mm1").save(path := tmp_path / "agent.json")
    with pytest.raises(ValueError, match="holds a GOLiQAuto"):
        GOLiQ.load(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        Agent.load(path)


@pytest.mark.parametrize("kind", [GOLiQ, GOLiQAuto, GOLiQFeedback, GOLiQBlind, GOLiQAdaptive])
def test_evaluate_policy_scores_what_was_learned_and_changes_nothing(kind):
    def score(agent):
        return evaluate_policy(agent, Monitor(started(max_episode_steps=50)), n_eval_episodes=2)[0]

    agent = kind("mm1", runs=2)
    untrained = score(agent)
    play(agent, "mm1", 300)
    decision = agent.mu.copy()
    assert score(agent) > untrained / 20
    np.testing.assert_array_equal(agent.mu, decision)
    assert agent.predict(np.zeros(11))[0].shape == (2,)
    assert agent.predict(np.zeros((5, 11)))[0].shape == (5, 2)


def test_play_refuses_an_agent_built_for_other_bounds():
    with pytest.raises(ValueError, match="other bounds"):
        play(GOLiQ("mm1"), "mh2")


def test_help_shows_the_arguments_of_an_agent_and_of_a_subclass():
    class Own(Agent):
        def __init__(self, scenario, patience=3):
            super().__init__(scenario)

    assert list(inspect.signature(Agent).parameters) == ["scenario", "runs", "seed", "start"]
    assert "Own(scenario, patience=3)" in pydoc.plain(pydoc.render_doc(Own))
