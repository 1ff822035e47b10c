"""The recipes of docs/libraries.md run as printed, and their policies score as in each library's own loop."""

import copy
import re
import runpy
import shlex
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import goliq_gym as g
from goliq_experiments import evaluate
from goliq_experiments.cli import main
from plain_loops import RUNS, STEPS, held_still, loop, vec_loop

PAGE = (Path(__file__).parents[2] / "docs" / "libraries.md").read_text("utf-8")
POOL = {
    "GOLiQ-GG1-v0": "GOLiQ-MGc-v0",
    "mm1": "clinic",
    "goliq_gym.env import QueueEnv": "goliq_gym.pool.env import PoolEnv",
    "QueueEnv": "PoolEnv",
    "service: {kind: gamma, scv: 2}": "wage: 30",
}


class Recipes:
    """The page, for one of the two environments. It notes what each recipe gives to ``evaluate``."""

    def __init__(self, scenario):
        self.scenario, self.page, self.scored = scenario, PAGE, []
        for old, new in POOL.items() if scenario == "clinic" else ():
            self.page = self.page.replace(old, new)

    def block(self, title, language):
        section = self.page.split(f"### {title}\n")[1].split("\n##")[0]
        return re.search(rf"^```{language}\n(.*?)^```", section, re.MULTILINE | re.DOTALL)[1]

    def run(self, title):
        namespace = {"__name__": "recipe"}
        exec(self.block(title, "python"), namespace)
        (agent,) = namespace["results"].agents.values()
        assert (agent["status"], agent["protocol"], agent["runs"]) == ("ok", "pretrained", 20)
        return namespace

    def evaluate(self, *arguments, **keywords):
        self.scored.append((arguments, keywords))
        return evaluate(*arguments, **keywords)

    def assert_scores(self, plain_loop, call=0):
        """``plain_loop(seed)`` gives the regrets of the runs with the environment seeds from ``seed`` on."""
        arguments, keywords = self.scored[call]
        results = evaluate(*arguments, **keywords | {"runs": RUNS, "cycles": STEPS})
        (agent,) = results.agents.values()
        expected = plain_loop(results.data["first_environment_seed"])
        assert agent["regret"]["mean"] == pytest.approx(np.mean(expected), rel=1e-3)


@pytest.fixture(params=["mm1", "clinic"])
def recipes(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recipes = Recipes(request.param)
    monkeypatch.setattr("goliq_experiments.evaluate", recipes.evaluate)
    torch.manual_seed(0)
    return recipes


def test_stable_baselines3(recipes):
    from stable_baselines3.common.vec_env import VecFrameStack

    def wrap(venv):
        return VecFrameStack(held_still("vecnormalize.pkl")(venv), 2)

    model = recipes.run("Stable-Baselines3")["model"]
    for call in (0, 1):
        recipes.assert_scores(lambda seed: vec_loop(model, wrap, recipes.scenario, seed=seed), call)


def test_rl_zoo(recipes, monkeypatch, capsys):
    from rl_zoo3 import create_test_env, get_saved_hyperparams
    from stable_baselines3 import PPO

    Path("ppo.yml").write_text(recipes.block("RL Zoo", "yaml"))
    training, scoring = map(shlex.split, recipes.block("RL Zoo", "sh").splitlines())
    monkeypatch.setattr(sys, "argv", training[2:])
    runpy.run_module(training[2], run_name="__main__")
    monkeypatch.setattr(sys, "argv", scoring)
    with pytest.raises(SystemExit) as exit_:
        main()
    assert not exit_.value.code
    assert "pretrained" in capsys.readouterr().out

    folder, env_id = Path(scoring[2]), training[training.index("--env") + 1]

    def enjoy(seed):
        settings, path = get_saved_hyperparams(str(folder / env_id))
        env = create_test_env(env_id, 1, path, 0, None, False, settings, settings["env_kwargs"])
        model, totals = PPO.load(folder / f"{env_id}.zip"), np.zeros(RUNS)
        for run in range(RUNS):
            env.seed(seed + run)
            observations = env.reset()
            for _ in range(STEPS):
                observations, _, _, (info,) = env.step(model.predict(observations, deterministic=True)[0])
                totals[run] += info["regret"]
        return totals

    recipes.scored.append(((folder,), {}))
    recipes.assert_scores(enjoy)
    (folder / env_id / "vecnormalize.pkl").unlink()
    with pytest.raises(ValueError, match=r"vecnormalize\.pkl is missing"):
        evaluate(folder)


def test_rl_zoo_off_policy_with_keywords_from_its_command_line(tmp_path, monkeypatch):
    from stable_baselines3 import SAC

    monkeypatch.chdir(tmp_path)
    Path("sac.yml").write_text(
        f"{g.ENV_ID}: {{policy: MlpPolicy, n_timesteps: 120, buffer_size: 200, normalize: true}}"
    )
    flags = f"--algo sac --env {g.ENV_ID} --conf-file sac.yml --eval-freq -1 --env-kwargs scenario:'hidden-demand'"
    monkeypatch.setattr(sys, "argv", ["train", *flags.split()])
    runpy.run_module("rl_zoo3.train", run_name="__main__")
    folder = Path(f"logs/sac/{g.ENV_ID}_1")

    wrap = held_still(folder / g.ENV_ID / "vecnormalize.pkl")
    recipes, model = Recipes("hidden-demand"), SAC.load(folder / f"{g.ENV_ID}.zip")
    recipes.scored.append(((folder,), {}))
    recipes.assert_scores(lambda seed: vec_loop(model, wrap, recipes.scenario, seed=seed))


def test_cleanrl_style(recipes):
    made = recipes.run("CleanRL-style loops")

    def wrap(env):
        env = gym.wrappers.NormalizeObservation(gym.wrappers.ClipAction(env))
        env.obs_rms, env.update_running_mean = copy.deepcopy(made["envs"].envs[0].obs_rms), False
        return env

    def act(observation):
        return made["actor"](torch.as_tensor(observation)).detach().numpy()

    recipes.assert_scores(lambda seed: loop(act, wrap, recipes.scenario, seed=seed))


def test_torchrl(recipes):
    from torchrl.envs import ExplorationType, set_exploration_type

    made = recipes.run("TorchRL")

    def rollout(seed):
        start = made["env"].reset(seed=seed)  # After set_seed, a rollout's own reset would bring other customers.
        with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
            steps = made["env"].rollout(STEPS, made["actor"], auto_reset=False, tensordict=start)
        return -steps["next", "reward"].sum().item()

    recipes.assert_scores(lambda seed: [rollout(seed + run) for run in range(RUNS)])


@pytest.mark.parametrize("normalised", [False, True])
def test_tianshou(recipes, normalised):
    from tianshou.data import Collector, ReplayBuffer
    from tianshou.env import DummyVectorEnv, VectorEnvNormObs

    made = recipes.run("Tianshou")
    if normalised:
        made["envs"] = VectorEnvNormObs(made["envs"])
        Collector(made["policy"], made["envs"]).collect(40, reset_before_collect=True)
        function = eval(re.search(r"`(lambda observation: policy.*?)`", PAGE)[1], made)
        recipes.scored[0] = ((function, recipes.scenario), {})

    def collect(seed):
        envs = DummyVectorEnv([lambda: gym.make(made["envs"].spec[0].id, STEPS, scenario=recipes.scenario)])
        if normalised:
            envs = VectorEnvNormObs(envs, update_obs_rms=False)
            envs.set_obs_rms(made["envs"].obs_rms)
        collector = Collector(made["policy"], envs, ReplayBuffer(STEPS))
        collector.reset(gym_reset_kwargs={"seed": seed})
        return -collector.collect(n_episode=1).returns[0]

    recipes.assert_scores(lambda seed: [collect(seed + run) for run in range(RUNS)])


def test_rllib(recipes, monkeypatch):
    monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("the recipe starts Ray"))
    made = recipes.run("RLlib")
    trained = made["learner"].module["default_policy"].state_dict()
    assert all(torch.equal(trained[name], weights) for name, weights in made["module"].state_dict().items())

    def sample(seed):
        config = made["config"].copy(copy_frozen=False)
        config.environment(env_config={"scenario": recipes.scenario, "max_episode_steps": STEPS})
        runner = made["SingleAgentEnvRunner"](config=config)
        runner.module.set_state(made["module"].get_state())
        runner._seed = seed  # The config takes none above 2**32.
        (episode,) = runner.sample(num_episodes=1, explore=False)
        assert len(episode) == STEPS
        return -episode.get_return()

    recipes.assert_scores(lambda seed: [sample(seed + run) for run in range(RUNS)])


def test_minari(recipes, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("datasets").resolve()))
    made = recipes.run("Minari")
    assert made["dataset"].recover_environment().unwrapped.scenario == g.load_scenario(recipes.scenario)
    recipes.assert_scores(lambda seed: loop(lambda _: made["best"], scenario=recipes.scenario, seed=seed))
