import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import NormalizeObservation, RecordEpisodeStatistics

import goliq_gym as g
from helpers import ENV, ENVS, POOL, SHAPES, started, started_vector

each_world = pytest.mark.parametrize("env_id", ENVS)


@pytest.mark.parametrize(
    "keywords",
    [{"scenario": "mm1-unstable", "interarrival": shape, "service": shape} for shape in SHAPES]
    + [{"env_id": POOL, "scenario": name} for name in g.POOL_PRESETS],
)
@pytest.mark.parametrize(("threads", "seed"), [(1, 5), (3, [9, 0, 2**65, *range(34)])])
@pytest.mark.usefixtures("threads_at_any_size")
def test_lanes_equal_single_environments_to_the_last_bit(keywords, threads, seed):
    keywords = keywords | {"record": True}
    envs = started_vector(37, seed, threads=threads, **keywords)
    singles = [started(lane_seed, **keywords) for lane_seed in (seed if threads > 1 else range(5, 42))]
    for actions in np.random.default_rng(0).uniform(-1.1, 0.3, (30, 37, 2)).astype(np.float32):
        observations, rewards, _, _, infos = envs.step(actions)
        for lane, env in enumerate(singles):
            observation, reward, _, _, info = env.step(actions[lane])
            assert (observations[lane].tolist(), rewards[lane]) == (observation.tolist(), reward)
            for name, values in info.pop("trace").items():
                ours = infos["trace"][name][lane].tolist()
                assert ours == values.tolist() + [0] * (len(ours) - len(values))
            assert {name: infos[name][lane] for name in info} == info


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, tuple | list) or getattr(ours, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [(ENV, {}), (ENV, {"record": True, "cycle_length": 4}), (ENV, {"scenario": "hidden-demand"}), (POOL, {})],
)
def test_each_autoreset_mode_agrees_with_sync_vector_env(mode, env_id, keywords):
    keywords = keywords | {"max_episode_steps": 4}
    native = gym.make_vec(env_id, 5, autoreset_mode=mode, **keywords)
    sync = gym.make_vec(env_id, 5, "sync", vector_kwargs={"autoreset_mode": mode}, **keywords)
    assert native.metadata["autoreset_mode"] is mode
    assert_same(native.reset(seed=3), sync.reset(seed=3))
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (30, 5, 2))):
        result = native.step(actions)
        assert_same(result, sync.step(actions))
        mask = result[3] & (mode is AutoresetMode.DISABLED)
        mask[1] |= step == 11  # From here on the lanes are out of step.
        if mask.any():
            assert_same(native.reset(options={"reset_mask": mask}), sync.reset(options={"reset_mask": mask}))


def test_disabled_autoreset_refuses_to_step_past_the_end():
    envs = started_vector(2, autoreset_mode="Disabled", max_episode_steps=1)
    envs.step(np.zeros((2, 2)))
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step(np.zeros((2, 2)))


@each_world
def test_vector_wrappers(env_id):
    envs = RecordEpisodeStatistics(NormalizeObservation(gym.make_vec(env_id, 3, max_episode_steps=4)))
    envs.reset(seed=0)
    steps = [envs.step(np.zeros((3, 2))) for _ in range(9)]
    np.testing.assert_allclose(steps[-1][4]["episode"]["r"], sum(step[1] for step in steps[5:]))


@each_world
def test_a_bad_action_names_its_lane_and_leaves_the_state_untouched(env_id):
    envs = started_vector(3, env_id=env_id)
    with pytest.raises(ValueError, match=r"action\[2, 1\] is nan"):
        envs.step([[0, 0], [0, 0], [0, np.nan]])
    with pytest.raises(ValueError, match=r"shape \(3, 2\)"):
        envs.step([0, 0])
    np.testing.assert_equal(envs.step(np.zeros((3, 2))), started_vector(3, env_id=env_id).step(np.zeros((3, 2))))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"num_envs": 10**9}, "limit of 1,000,000"),
        ({"threads": 0}, "threads"),
        ({"thread": 2}, "did you mean 'threads'"),
        ({"autoreset_mode": "same_step"}, "did you mean 'SameStep'"),
    ],
)
@each_world
def test_bad_arguments(env_id, keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec(env_id, **keywords)


def test_bad_seeds_and_masks():
    envs = started_vector(2)
    for keywords in ({"seed": [1]}, {"seed": -1}, {"options": {"reset_mask": np.array([0, 1])}}):
        with pytest.raises(ValueError, match=r"seed|reset_mask"):
            envs.reset(**keywords)


@pytest.mark.usefixtures("threads_at_any_size")
def test_a_step_split_into_several_calls_gives_the_same_results(monkeypatch):
    from goliq_gym.single.kernel import simulator

    expected = started_vector(99).step(np.zeros((99, 2)))
    monkeypatch.setattr(simulator, "_CUSTOMERS_PER_CALL", 450)
    np.testing.assert_equal(started_vector(99, threads=2).step(np.zeros((99, 2))), expected)


def test_memory_is_flat_in_cycles_and_follows_the_backlog_of_one_overloaded_lane():
    def growth(first_action):
        envs = started_vector(200, scenario="mm1-unstable", cycle_length=20, max_episode_steps=None)
        actions = np.array([first_action] + [[1, 0]] * 199)
        envs.step(actions)
        tracemalloc.start()
        for _ in range(4000):
            backlog = envs.step(actions)[4]["queue_length"].sum()
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return size, backlog

    assert growth([1, 0])[0] < 100_000
    size, backlog = growth([-1, -1])
    assert size < 8 * backlog


def test_rendering_gives_a_frame_for_each_lane():
    envs = started_vector(2, render_mode="ansi", service=g.Erlang(2))
    envs.step([[1, 1], [-1, -1]])
    assert ["capacity 15," in frame for frame in envs.render()] == [True, False]
