import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import goliq_gym as g

ENVS = ENV, POOL = "GOLiQ-GG1-v0", "GOLiQ-MGc-v0"
ROOT = Path(__file__).parents[2]
GOLIQ = [sys.executable, "-c", "from goliq_experiments.cli import main; main()"]
SHAPES = [
    g.Exponential(),
    g.Deterministic(),
    g.Erlang(8),
    g.Gamma(4),
    g.Hyperexponential(8),
    g.Lognormal(2),
    g.Empirical([0, 1, 1, 2, 3, 11]),
]


def started(seed=0, env_id=ENV, **keywords):
    env = gym.make(env_id, **keywords)
    env.reset(seed=seed)
    return env


def started_vector(lanes, seed=0, env_id=ENV, **keywords):
    envs = gym.make_vec(env_id, lanes, **keywords)
    envs.reset(seed=seed)
    return envs


def standard_error(values):
    return np.std(values, ddof=1, axis=0) / np.sqrt(len(values))


def assert_mean(values, expected, expected_error=0.0):
    """Four standard errors, counting those of an expected value that was itself simulated."""
    assert abs(np.mean(values) - expected) <= 4 * np.hypot(standard_error(values), expected_error) + 1e-9


def run(command, cwd=None, env=None, timeout=300):
    command = [str(part) for part in command]
    environment = os.environ | (env or {})
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=environment, timeout=timeout)


def python(code, **keywords):
    result = run([sys.executable, "-c", code], **keywords)
    assert result.returncode == 0, result.stderr
    return result.stdout


def goliq(*arguments, **keywords):
    return run([*GOLIQ, *arguments], **keywords)
