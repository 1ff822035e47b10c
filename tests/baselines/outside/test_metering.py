"""Wrappers run over the real environment. What they use that no agent is shown is named, at whatever step."""

import copy
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import VecEnvWrapper

import goliq_gym as g
from goliq_agents import play
from goliq_baselines import Policy, sb3_vec_env
from goliq_experiments import compare
from policy_examples import make

RUNS, STEPS, LATE = 2, 130, 120  # Later than the rehearsal.
CLINIC = g.load_scenario("clinic")


class DailyMean(gym.Wrapper):
    """Appends the last day's mean arrivals to the observation."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (env.observation_space.shape[0] + 1,))

    def reset(self, **keywords):
        self.day, self.mean = [], 10.0
        observation, info = super().reset(**keywords)
        return np.append(observation, np.float32(self.mean)), info

    def step(self, action):
        observation, *rest, info = super().step(action)
        self.day.append(info["arrivals"])
        if len(self.day) == 24:
            self.day, self.mean = [], np.mean(self.day)
        return np.append(observation, np.float32(self.mean)), *rest, info


class Showing(gym.Wrapper):
    """From a late step on, the observation ends with ``read(self, reward, info)``."""

    def __init__(self, env, read):
        super().__init__(env)
        self.read, self.steps, self.kept = read, 0, env.unwrapped.scenario

    def step(self, action):
        observation, reward, *ends, info = super().step(action)
        self.steps += 1
        if self.steps > LATE:
            observation[-1] = np.tanh(self.read(self, reward, info) / 50)
        return observation, reward, *ends, info


class Uneven(gym.Wrapper):
    """It holds an action for a second step in some runs and not in others."""

    def step(self, action):
        step = super().step(action)
        return super().step(action) if step[4]["arrivals"] % 2 else step


def staff(observation):
    return CLINIC.to_action(2.4 * observation[-1])


def steer(observation):
    return np.array([0.5 + 0.4 * observation[-1], 0.0])


def plain_loop(act, wrap, scenario, seed, **keywords):
    regrets = []

    class Tally(gym.Wrapper):
        def step(self, action):
            *results, info = super().step(action)
            regrets.append(info["regret"])
            return *results, info

    env = wrap(Tally(make(scenario, **keywords)))
    observation, _ = env.reset(seed=seed)
    while len(regrets) < STEPS:
        observation, *_ = env.step(act(observation))
    return sum(regrets[:STEPS])


def knows_after_a_true_score(policy, act, wrap, scenario="clinic", **keywords):
    history = play(agent := policy(scenario, RUNS), scenario, STEPS, seed=7)
    expected = [plain_loop(act, wrap, scenario, 7 + run, **keywords) for run in range(RUNS)]
    np.testing.assert_allclose(history.regret[:, -1], expected, rtol=1e-9)
    return agent.knows


@pytest.mark.parametrize(("act", "wrap"), [(staff, DailyMean), (steer, Uneven)])
def test_what_an_operator_could_measure_is_real_and_needs_no_label(act, wrap):
    assert knows_after_a_true_score(Policy(act, wrappers=wrap), act, wrap) == ()


@pytest.mark.parametrize(
    ("scenario", "read", "knows"),
    [
        ("clinic", lambda _, reward, info: info["regret"], {"info.regret"}),
        ("clinic", lambda _, reward, info: info.pop("regret"), {"info.regret"}),
        ("clinic", lambda _, reward, info: {**info}["regret"], {"info.regret"}),
        ("clinic", lambda _, reward, info: info.copy()["regret"], {"info.regret"}),
        ("clinic", lambda _, reward, info: copy.deepcopy(info)["regret"], {"info.regret"}),
        ("clinic", lambda _, reward, info: sum(info.values()), {"info.regret"}),
        ("hidden-demand", lambda _, reward, info: info.get("member", 0), {"info.member"}),
        ("clinic", lambda self, *_: getattr(self.unwrapped.scenario, "wage", 0), {"scenario.wage"}),
        ("clinic", lambda self, *_: self.kept.demand(20), {"scenario.demand"}),
        ("clinic", lambda self, *_: copy.copy(self.kept).wage, {"scenario"}),
        ("clinic", lambda self, *_: self.kept.price_bounds[1] + self.kept.to_action(3, 20)[0], set()),
        ("clinic", lambda _, reward, info: dict(info)["profit"], set()),
        ("clinic", lambda _, reward, info: reward, set()),
    ],
)
def test_what_no_agent_is_shown_is_named_if_it_is_used(scenario, read, knows):
    wrap = partial(Showing, read=read)
    for policy in Policy(steer, wrappers=wrap), Policy(steer, env=wrap(make(scenario))):
        assert set(knows_after_a_true_score(policy, steer, wrap, scenario)) == knows


def test_wrappers_get_the_reward_of_training():
    wrap = partial(Showing, read=lambda _, reward, info: reward)
    assert (
        knows_after_a_true_score(Policy(steer, env=wrap(make("clinic", reward="profit"))), steer, wrap, reward="profit")
        == ()
    )


@pytest.mark.parametrize(("field", "knows"), [("arrivals", ()), ("regret", ("info.regret",))])
def test_the_same_holds_for_wrappers_of_vector_environments(field, knows):
    class OfSB3(VecEnvWrapper):
        def reset(self):
            return self.venv.reset()

        def step_wait(self):
            observations, *rest, infos = self.venv.step_wait()
            observations[:, -1] = np.tanh([info[field] / 50 for info in infos])
            return observations, *rest, infos

    class OfGymnasium(gym.vector.VectorWrapper):
        def step(self, actions):
            observations, *rest, info = super().step(actions)
            observations[:, -1] = np.tanh(info[field] / 50)
            return observations, *rest, info

    def alike(env):
        env = Showing(env, lambda _, reward, info: info[field])
        env.steps = LATE
        return env

    for envs in (
        OfSB3(sb3_vec_env(3, scenario="clinic")),
        OfGymnasium(gym.make_vec("GOLiQ-MGc-v0", 1)),
        OfGymnasium(gym.vector.SyncVectorEnv([lambda: gym.Wrapper(make("clinic"))] * 2)),
    ):
        assert knows_after_a_true_score(Policy(steer, env=envs), steer, alike) == knows


def test_a_comparison_shows_the_label_also_when_it_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("goliq_experiments.comparison.results.write_report", lambda *_: None)  # Figures are slow.
    policy = Policy(steer, wrappers=partial(Showing, read=lambda _, reward, info: info["regret"]))
    for unchanged in (False, True):
        agents = {"policy": policy, "agent": policy("clinic")}
        results = compare("clinic", agents, cycles=STEPS, runs=RUNS, out=tmp_path, unchanged=unchanged)
        assert results.table()["knows"].tolist() == ["info.regret"] * 2
