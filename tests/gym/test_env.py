import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import goliq_gym as g
from helpers import ENV, ENVS, POOL, started, started_vector
from random_scenarios import random_scenario

each_world = pytest.mark.parametrize("env_id", ENVS)
each_preset = pytest.mark.parametrize(
    ("env_id", "preset"),
    [(ENV, name) for name in (*g.PRESETS, "hidden-demand")] + [(POOL, name) for name in g.POOL_PRESETS],
)


@pytest.mark.filterwarnings("error")
@each_preset
def test_both_checkers_pass_without_a_warning(env_id, preset):
    check_env(gym.make(env_id, scenario=preset).unwrapped)
    sb3_check_env(gym.make(env_id, scenario=preset))


@pytest.mark.parametrize(("reward", "sign"), [("regret", -1), ("raw_regret", -1), ("profit", 1)])
def test_rewards(reward, sign):
    _, value, _, _, info = started(reward=reward).step([0, 0])
    assert value == sign * info[reward]
    assert info["profit"] == pytest.approx(info["revenue"] - info["holding_cost"] - info["staffing_cost"])


@each_world
def test_an_episode_is_truncated_after_1000_steps_and_never_terminates(env_id):
    env = started(env_id=env_id)
    assert [env.step([0, 0])[2:4] for _ in range(1000)] == [(False, False)] * 999 + [(False, True)]


@pytest.mark.parametrize("action", [[np.nan, 0], np.array([0, np.inf]), [0], [[0, 0]], "ab", None, [0, [1]], [1j, 0]])
@each_world
def test_a_bad_action_leaves_the_state_untouched(env_id, action):
    env, twin = started(env_id=env_id), started(env_id=env_id)
    env.step([0, 0]), twin.step([0, 0])
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert env.step([0, 0])[4] == twin.step([0, 0])[4]


def test_actions_of_any_kind_and_clipping():
    frozen = np.array([0.5, -1.0])
    frozen.flags.writeable = False
    kinds = [np.float32([0.5, -1]), [0.5, -1], (0.5, -7), frozen, np.array([0.5, 9, -1e308])[::2]]
    infos = [started().step(action)[4] for action in kinds]
    assert all(info == infos[0] for info in infos)
    assert (infos[0]["mu"], infos[0]["price"]) == pytest.approx((12.925, 3.7))


@each_world
def test_a_step_before_reset(env_id):
    for env, action in ((gym.make(env_id).unwrapped, [0, 0]), (gym.make_vec(env_id, 1), [[0, 0]])):
        with pytest.raises(ResetNeeded, match="reset"):
            env.step(action)


def test_a_function_that_fails_between_its_checked_points_is_caught():
    def demand(price):
        return 0.0 if 4.0001 < price < 4.0003 else 1.0

    env, envs = started(demand=demand), started_vector(1, demand=demand)
    action = envs.scenario.to_action(8, 4.0002)
    for target, actions in ((env, action), (envs, [action])):
        with pytest.raises(ValueError, match=r"demand\(4.0002\) is 0"):
            target.step(actions)


def pickled_with_read_only_arrays(env):
    buffers = []
    data = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env)), pickled_with_read_only_arrays]
)
@pytest.mark.parametrize("lanes", [None, 40])
@pytest.mark.parametrize(
    "keywords",
    [
        {"scenario": "mm1-unstable", "service": g.Lognormal(2)},
        {"scenario": g.Family("mm1-unstable", [{"service": g.Erlang(k)} for k in range(2, 40)])},
        {"env_id": POOL, "scenario": "surge"},
    ],
)
@pytest.mark.usefixtures("threads_at_any_size")
def test_a_copy_in_mid_episode_continues_identically(clone, lanes, keywords):
    keywords = keywords | {"max_episode_steps": 60, "render_mode": "ansi"}
    env = started(**keywords) if lanes is None else started_vector(lanes, threads=2, **keywords)
    actions = np.random.default_rng(0).uniform(-1, 0, (90, *env.action_space.shape))
    for action in actions[:30]:
        env.step(action)
    other = clone(env)
    expected = [env.step(action) for action in actions[30:]], env.reset()
    np.testing.assert_equal(([other.step(action) for action in actions[30:]], other.reset()), expected)


@pytest.mark.parametrize("lanes", [None, 3])
@pytest.mark.parametrize("record", [False, True])
@each_world
def test_results_are_never_overwritten(env_id, record, lanes):
    keywords = {"env_id": env_id, "record": record}
    env = started(**keywords) if lanes is None else started_vector(lanes, max_episode_steps=2, **keywords)
    results, snapshots = [], []
    for _ in range(6):
        results += [env.step(env.action_space.sample())]
        snapshots += [copy.deepcopy(results[-1])]
    env.reset()
    np.testing.assert_equal(results, snapshots)


@each_world
def test_an_unseeded_reset_brings_new_customers(env_id):
    env = started(env_id=env_id)
    first = [env.step([-1, -1])[4]["profit"] for _ in range(5)]
    env.reset()
    assert [env.step([-1, -1])[4]["profit"] for _ in range(5)] != first


@pytest.mark.parametrize("seed", range(8))
def test_observations_are_well_scaled_in_any_units_and_any_overload(seed):
    envs = started_vector(4, scenario=random_scenario(seed))
    for _ in range(300):
        observations = envs.step([[-1, -1], [-1, 1], [1, -1], [1, 1]])[0]
        assert observations in envs.observation_space
        assert np.abs(observations).max() < 5


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.NormalizeObservation,
        wrappers.NormalizeReward,
        lambda env: wrappers.FrameStackObservation(env, 3),
        lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
        wrappers.RecordEpisodeStatistics,
    ],
)
@each_world
def test_the_usual_wrappers(env_id, wrap):
    env, plain = wrap(gym.make(env_id, max_episode_steps=5)), started(env_id=env_id)
    env.reset(seed=0)
    steps = [env.step(np.float32([1, 1])) for _ in range(5)]
    rewards = [plain.step([1, 1])[1] for _ in range(5)]
    assert [-step[4]["regret"] for step in steps] == rewards
    assert all(step[0] in env.observation_space and np.isfinite(step[1]) for step in steps)
    if wrap is wrappers.RecordEpisodeStatistics:
        assert steps[-1][4]["episode"]["r"] == pytest.approx(sum(rewards))


@each_world
def test_record_video(env_id, tmp_path):
    env = wrappers.RecordVideo(gym.make(env_id, render_mode="rgb_array"), str(tmp_path / "video"))
    env.reset(seed=0)
    for _ in range(5):
        env.step(env.action_space.sample())
    env.close()
    assert [file.stat().st_size > 1000 for file in (tmp_path / "video").glob("*.mp4")] == [True]


def test_rendering_shows_the_last_cycle():
    text, picture = started(render_mode="ansi"), started(scenario="mm1-pricing", render_mode="rgb_array")
    empty = picture.render()
    text.step([1, 1]), picture.step([1, 1])
    assert "cycle 1: capacity 15, price 8" in text.render()
    assert picture.render().shape == empty.shape == (352, 720, 3)
    assert (picture.render() != empty).any()


@each_preset
def test_the_spec_round_trips(env_id, preset):
    env = started(env_id=env_id, scenario=preset, reward="profit")
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    again.reset(seed=0)
    assert again.step([0, 0])[1] == env.step([0, 0])[1]
