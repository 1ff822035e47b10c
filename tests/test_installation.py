"""Other processes, and other ways to be installed."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import pytest

from helpers import ENVS, GOLIQ, ROOT, python, run

FIRST_STEP = """
import gymnasium
env = gymnasium.make("goliq_gym:GOLiQ-GG1-v0")
env.reset(seed=0)
print(env.step([0, 0])[1])
"""
WORKERS = """
import multiprocessing, sys
import gymnasium as gym, numpy as np

def rewards(envs):
    envs.reset(seed=0)
    return envs.step(np.zeros((envs.num_envs, 2)))[1][:2].tolist()

def in_child(envs, queue):
    queue.put(rewards(envs))

def check(ID, method):
    threaded = gym.make_vec(ID, 4096, threads=2)  # Enough work for the threads to start.
    expected = rewards(threaded)
    assert rewards(threaded) == expected  # A first step always runs on one thread.
    assert rewards(gym.make_vec(ID, 2, "sync")) == expected
    workers = gym.make_vec(ID, 2, "async", vector_kwargs={"context": method})
    assert rewards(workers) == expected
    workers.close()

    context = multiprocessing.get_context(method)
    queue = context.Queue()
    context.Process(target=in_child, args=(threaded, queue), daemon=True).start()
    assert queue.get(timeout=120) == expected

    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import SubprocVecEnv
    envs = make_vec_env(ID, 2, seed=0, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": method})
    envs.reset()
    assert envs.step(np.zeros((2, 2)))[1].tolist() == expected
    envs.close()

if __name__ == "__main__":
    for name in sys.argv[2:]:
        check(f"goliq_gym:{name}", sys.argv[1])
"""


@cache
def first_step():
    return python(FIRST_STEP)


def test_importing_loads_nothing_heavy():
    modules = python("import sys, goliq_gym, goliq_agents, goliq_baselines, goliq_experiments; print(*sys.modules)")
    assert not {"numba", "torch", "pandas", "matplotlib", "scipy"} & set(modules.split())


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_workers_after_the_parent_has_stepped(tmp_path, method):
    (tmp_path / "workers.py").write_text(WORKERS)
    result = run([sys.executable, "workers.py", method, *ENVS], cwd=tmp_path)
    assert result.returncode == 0, result.stderr


def test_several_processes_fill_a_cold_cache_at_once(tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", FIRST_STEP]
    racers = [
        subprocess.Popen(command, env=os.environ | variables, stdout=subprocess.PIPE, text=True) for _ in range(2)
    ]
    assert [racer.communicate(timeout=300)[0] for racer in racers] == [first_step()] * 2
    hits = "from goliq_gym.single.kernel.cycle import run_cycles; print(len(run_cycles.stats.cache_hits))"
    assert python(FIRST_STEP + hits, env=variables).split() == [first_step().strip(), "1"]


def test_an_install_with_nowhere_to_write_still_runs(tmp_path):
    # Permissions do not stop root, but a file where a folder must go stops everyone.
    shutil.copytree(ROOT / "goliq_gym", tmp_path / "goliq_gym", ignore=shutil.ignore_patterns("__pycache__"))
    (blocked := tmp_path / "goliq_gym" / "single" / "kernel" / "__pycache__").touch()
    variables = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    path = "from goliq_gym.single.kernel.cycle import run_cycles; print(run_cycles.stats.cache_path)"
    assert python(FIRST_STEP + path, cwd=tmp_path, env=variables).split() == [first_step().strip(), "None"]


def test_disabled_compilation_is_refused_with_the_reason():
    result = run([sys.executable, "-c", FIRST_STEP], env={"NUMBA_DISABLE_JIT": "1"})
    assert result.stderr.splitlines()[-1].endswith("unset NUMBA_DISABLE_JIT")


def test_the_wheel_runs_from_an_empty_folder_with_and_without_the_extras(tmp_path):
    built = run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT)
    assert built.returncode == 0, built.stderr
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    packages = {path.name for path in site.iterdir() if (path / "py.typed").exists()}
    assert packages == {
        f"goliq_{name}" for name in ("gym", "agents", "baselines", "output", "operations", "experiments")
    }
    assert len(list(site.iterdir())) == 7
    (empty := tmp_path / "empty").mkdir()

    def goliq(*arguments, hidden=()):
        libraries = Path(tempfile.mkdtemp(dir=tmp_path))
        for library in Path(sysconfig.get_path("purelib")).iterdir():
            if not library.name.startswith((*hidden, "goliq")):
                (libraries / library.name).symlink_to(library)
        # With -S, Python reads no .pth file, so the checkout is out of reach.
        command = [sys.executable, "-S", *GOLIQ[1:], "compare", "--cycles", 9, "--runs", 3, "--rl-runs", 1, *arguments]
        return run(command, cwd=empty, env={"PYTHONPATH": os.pathsep.join([str(site), str(libraries)])})

    extras = ("stable_baselines3", "torch", "distributed")
    assert json.loads(goliq("--json", "--out", "a").stdout)["agents"]["ppo"]["status"] == "ok"
    agents = json.loads(goliq("--json", "--out", "b", hidden=extras).stdout)["agents"]
    assert [entry["status"] for entry in agents.values()] == ["ok"] * 6
    shipped = goliq("--json", "--scenario", "hidden-shapes", "--agents", "ppo-memory", hidden=extras)
    assert json.loads(shipped.stdout)["agents"]["ppo-memory"]["status"] == "ok"
    assert 'pip install ".[sb3]"' in goliq("--agents", "ppo", hidden=extras).stderr
    assert 'pip install ".[cluster]"' in goliq("--scheduler", "tcp://127.0.0.1:1", hidden=extras).stderr
