"""Every way to enter a comparison gives the same score, and one agent's failure is its own."""

import logging
import os
import sys
import threading
import types
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import goliq_gym as g
from goliq_agents import Agent, GOLiQ, GOLiQAuto, GOLiQBlind
from goliq_baselines import SPSA, RandomAgent
from goliq_experiments import Results, compare, evaluate
from goliq_experiments.comparison import dispatch
from goliq_experiments.comparison.lineup import line_up
from goliq_experiments.comparison.pieces import split
from helpers import started

TINY = {"cycles": 12, "runs": 6}
IN_THIS_PROCESS = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}


class Annealing(Agent):
    def learn(self, observations, rewards):
        self.mu[:] = 8 + 6 / (1 + self.training_steps)


class Noisy(Agent):
    def __init__(self, scenario, runs=1, seed=0):
        super().__init__(scenario, runs, seed)
        self._generator = np.random.default_rng(seed)

    def learn(self, observations, rewards):
        self.mu = self._generator.uniform(8, 12, self.runs)


class NoisyAlone(Noisy):
    def __init__(self, scenario):
        super().__init__(scenario)


class AnnealingAlone(Annealing):
    def learn(self, observations, rewards):
        self.last_reward = rewards.item()
        super().learn(observations, rewards)


def doing(**methods):
    return type("Doing", (Annealing,), methods)


def per_run(results, name):
    assert results.agents[name]["error"] is None
    return results.agents[name]["per_run"]


@pytest.mark.parametrize("kind", [Annealing, Noisy, GOLiQ, GOLiQAuto, GOLiQBlind, SPSA, RandomAgent])
def test_an_instance_scores_as_its_class_and_is_not_changed(kind):
    instance = kind("mm1", runs=4, seed=5)
    results = compare("mm1", {"class": kind, "instance": instance}, **TINY)
    assert per_run(results, "instance") == per_run(results, "class")
    assert instance.training_steps == 0


def test_an_instance_keeps_its_options_and_what_was_set_on_it():
    moved = Annealing("mm1")
    moved.price[:] = 6
    agents = {"class": partial(GOLiQ, step=0.3), "instance": GOLiQ("mm1", step=0.3), "plain": GOLiQ, "moved": moved}
    results = compare("mm1", agents, **TINY)
    assert per_run(results, "instance") == per_run(results, "class") != per_run(results, "plain")
    assert results.agents["moved"]["price"] == pytest.approx(6)


def test_an_instance_written_for_one_run_is_copied():
    agents = {"noisy": NoisyAlone("mm1"), "alone": AnnealingAlone("mm1"), "batch": Annealing}
    results = compare("mm1", agents, **TINY)
    assert len(set(per_run(results, "noisy")["mu"])) == TINY["runs"]
    assert per_run(results, "alone") == per_run(results, "batch")


def test_a_function_scores_as_in_a_plain_loop():
    def policy(observation):
        return np.array([min(observation[0], 1.0), -0.5])

    results = compare("mm1", {"function": policy}, **TINY)
    env, regret = started(), 0.0
    observation, _ = env.reset(seed=results.data["first_environment_seed"] + 2)
    for _ in range(TINY["cycles"]):
        observation, reward, *_ = env.step(policy(observation))
        regret -= reward
    assert per_run(results, "function")["regret"][2] == pytest.approx(regret)
    assert results.agents["function"]["protocol"] == "pretrained"


def test_an_agent_may_be_labelled_and_a_path_may_hold_an_equals_sign(tmp_path):
    GOLiQ("mm1").save(path := tmp_path / "step=1.json")
    results = compare("mm1", f"goliq, paper=goliq, {path}, saved={path}", **TINY)
    assert list(results.agents) == ["goliq", "paper", str(path), "saved"]
    assert per_run(results, "paper") == per_run(results, "goliq") == per_run(results, "saved")


def test_a_shipped_policy_plays_by_its_name_unless_a_training_here_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shipped = compare("hidden-shapes", "ppo-memory", **TINY).agents["ppo-memory"]
    assert (shipped["status"], shipped["protocol"], shipped["training_steps"] > 10**6) == ("ok", "pretrained", True)
    assert evaluate("ppo-memory", "hidden-shapes", **TINY).agents["ppo-memory"]["per_run"] == shipped["per_run"]
    GOLiQ("hidden-shapes").save("ppo-memory/policy.json")
    assert compare("hidden-shapes", "ppo-memory", **TINY).agents["ppo-memory"]["protocol"] == "online"


def test_a_final_decision_may_be_two_numbers():
    results = compare("mm1", {"a": doing(final_decision=lambda *_: (9, 4))}, **TINY)
    assert (per_run(results, "a")["mu"], results.agents["a"]["price"]) == ([9] * 6, 4)


@pytest.mark.parametrize(
    ("agent", "status", "cause"),
    [
        (doing(final_decision=lambda *_: (np.nan, 4)), "diverged", "decision is not finite"),
        (doing(act=lambda self, _: np.full((self.runs, 2), np.nan)), "diverged", "must be finite"),
        (doing(final_decision=lambda *_: 9), "failed", "final_decision must give (capacity, price)"),
        (doing(final_decision=lambda *_: ([9, 9], [4, 4])), "failed", "each a number or 6 of them"),
        (doing(act=lambda *_: np.zeros(3)), "failed", "shape"),
        (doing(learn=lambda *_: sys.exit(3)), "failed", "SystemExit: 3"),
        (lambda view, runs, seed: Annealing(view), "failed", "pass runs= on"),
        (lambda view, runs, seed: None, "failed", "must return the agent"),
    ],
)
def test_a_fault_is_named_and_the_others_finish(agent, status, cause):
    agents = compare("mm1", {"bad": agent, "goliq": "goliq"}, **TINY).agents
    assert (agents["bad"]["status"], agents["goliq"]["status"]) == (status, "ok")
    assert cause in agents["bad"]["error"]
    assert "regret" not in agents["bad"]


def test_an_exception_keeps_its_file_and_line(tmp_path):
    def learn(*_):
        return {}["<missing>"]

    compare("mm1", {"bad": doing(learn=learn)}, out=tmp_path, **TINY)
    entry, line = Results.load(tmp_path).agents["bad"], learn.__code__.co_firstlineno + 1
    assert entry["error"] == f"KeyError: '<missing>' (test_entrants.py, line {line})"
    assert f'test_entrants.py", line {line}, in learn' in entry["traceback"]
    assert f"line {line}, in learn" in (tmp_path / "report.html").read_text("utf-8")


def test_in_workers_a_crash_is_the_agents_own_and_the_numbers_stay():
    class Crashes(Agent):
        def learn(self, observations, rewards):
            os._exit(1)

    scenarios, lock = ["erlang-a", "hidden-shapes"], threading.Lock()
    agents = {"spsa": "spsa", "unpicklable": lambda view, runs, seed: lock and SPSA(view, runs, seed)}
    serial = compare(scenarios, agents, **TINY).table().drop(columns="seconds")
    assert set(serial["status"]) == {"ok"}
    crashed = compare(scenarios[0], {"crashes": Crashes} | agents, jobs=2, **TINY).agents
    assert "killed its worker" in crashed["crashes"]["error"]
    assert [crashed[name]["regret"]["mean"] for name in agents] == serial["regret_mean"][:2].tolist()


def test_a_scheduler_says_that_it_has_no_workers_and_then_gives_the_same_numbers(caplog, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(dispatch, "_PATIENCE_SECONDS", 0.1)
    script = types.ModuleType("script")  # Python lists a running script under two names.
    script.__file__ = str(Path.cwd() / "script.py")
    for name in ("script", "its_alias"):
        monkeypatch.setitem(sys.modules, name, script)
    logger, scenarios = logging.getLogger("goliq_experiments.comparison.executors"), ["clinic", "hidden-shapes"]
    with LocalCluster(n_workers=0, threads_per_worker=1, **IN_THIS_PROCESS) as cluster:
        monkeypatch.setattr(logger, "filters", [lambda record: cluster.scale(1) or True])
        remote = compare(scenarios, "spsa", scheduler=cluster.scheduler_address, **TINY)
        assert f"no workers; waiting for one: dask worker {cluster.scheduler_address}" in caplog.text
    here = compare(scenarios, "spsa", **TINY)
    assert remote.table().drop(columns="seconds").equals(here.table().drop(columns="seconds"))


def test_a_lost_scheduler_ends_the_wait(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(dispatch, "_PATIENCE_SECONDS", 0.1)
    logger = logging.getLogger("goliq_experiments.comparison.executors")
    with LocalCluster(n_workers=0, **IN_THIS_PROCESS) as cluster:
        monkeypatch.setattr(logger, "filters", [lambda record: cluster.close()])
        with pytest.raises(ConnectionError, match="the same command resumes"):
            compare("mm1", "spsa", scheduler=cluster.scheduler_address, **TINY)


def test_on_a_cluster_a_crash_is_the_agents_own():
    import dask
    from distributed import LocalCluster

    class Crashes(Agent):
        def learn(self, observations, rewards):
            os._exit(1)

    impatient = dask.config.set(
        {"distributed.scheduler.allowed-failures": 0, "distributed.deploy.lost-worker-timeout": "1h"}
    )
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with impatient, LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        agents = compare("mm1", ["spsa", Crashes], scheduler=cluster.scheduler_address, **TINY).agents
    assert "killed its worker" in agents["Crashes"]["error"]
    assert agents["spsa"]["per_run"] == per_run(compare("mm1", "spsa", **TINY), "spsa")


@pytest.mark.parametrize(
    ("scenario", "agent"),
    [
        ("clinic", "goliq"),
        (["clinic", "mm1"], "erlang-c"),
        ("lnln", "dynamic-optimum"),
        ("clinic", GOLiQ("mm1")),
        ("mh2", GOLiQ("mm1")),
    ],
)
def test_an_agent_that_does_not_fit_says_so_before_any_work(tmp_path, monkeypatch, scenario, agent):
    monkeypatch.delattr(dispatch, "run_piece")
    with pytest.raises(ValueError, match="does not fit"):
        compare(scenario, ["random", agent], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_each_world_has_its_own_defaults_and_all_means_all_that_fit():
    def names(lineup):
        return [entrant.name for entrant in lineup.entrants]

    queue, family, pool = line_up(["mm1", "hidden-shapes", "clinic"], None).values()
    assert names(queue) == [
        "goliq-adaptive",
        "goliq",
        "goliq-auto",
        "goliq-feedback",
        "goliq-blind",
        "heavy-traffic",
        "ppo",
    ]
    assert {"no-learning", "goliq-adaptive"} < set(names(family))
    assert {"goliq-adaptive", "erlang-c"} < set(names(pool))
    everyone = line_up("lnln", "all")["lnln"]
    assert "no-learning" in names(everyone)
    assert "Poisson" in everyone.left_out["dynamic-optimum"]


@pytest.mark.parametrize("scenario", ["mm1", "clinic"])
def test_the_default_comparison_takes_every_core_and_a_short_one_does_not(monkeypatch, scenario):
    def jobs(cycles):
        entrants, system = line_up(scenario, None)[scenario].entrants, g.load_scenario(scenario)
        work = [split(system, entrant, cycles, 5 if entrant.is_rl else 200, 0) for entrant in entrants]
        return dispatch.jobs_that_pay([piece for pieces in work for piece in pieces])

    monkeypatch.setattr(dispatch, "usable_cores", lambda: 8)
    assert (jobs(1000), jobs(20)) == (8, 1)
