"""Stored results and agents open as they were written, and are refused by name if damaged or edited."""

import json
import shutil

import numpy as np
import pytest

from goliq_agents import Agent, GOLiQ, play
from goliq_experiments import Results, compare
from goliq_output.folder import claim_output
from helpers import ROOT

V1, V2 = (ROOT / "tests" / "stored" / version for version in ("v1", "v2"))
MISSING = object()


def edited(source, folder, path, value):
    document = part = json.loads(source.read_text("utf-8"))
    *parents, last = [int(key) if key.isdigit() else key for key in path.split(".")]
    for key in parents:
        part = part[key]
    if value is MISSING:
        del part[last]
    else:
        part[last] = value
    (folder / source.name).write_text(json.dumps(document))
    return folder / source.name


def test_stored_results_of_a_queue_and_a_pool():
    results = Results.load(V2 / "comparison")
    rows = results.table()[["scenario", "agent", "status"]].to_numpy().tolist()
    assert rows == [["mm1-pricing", "spsa", "ok"], ["erlang-a", "spsa", "ok"]]
    assert all(words in str(results) for words in ("Ranking by regret share over 2 scenarios", "abandoned"))


def test_a_stored_record_says_which_files_are_ours(tmp_path):
    folder = shutil.copytree(V2 / "comparison", tmp_path / "out")
    (folder / "summary.csv").write_text("mine")
    with claim_output(folder, "compare", overwrite=True):
        pass
    assert [file.name for file in folder.glob("[a-z]*")] == ["summary.csv"]


def test_results_of_version_1_show_their_table():
    results = Results.load(V1)
    assert f"{results.agents['goliq']['regret']['mean']:.3g}" in str(results)
    assert "<table" in results._repr_html_()


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("scenarios.erlang-a.agents.spsa.regret.mean", None),
        ("scenarios.erlang-a.agents.spsa.regret.mean", 1.0),
        ("scenarios.erlang-a.agents.spsa.per_run.regret", [1.0]),
        ("scenarios.erlang-a.agents.spsa.curves.price.0", "4"),
        ("scenarios.erlang-a.agents.spsa.protocol", "offline"),
        ("scenarios.mm1-pricing.profit_grid", MISSING),
        ("ranking.agents.spsa.iqm", None),
        ("cycles", MISSING),
    ],
)
def test_damaged_results_are_refused_by_name(tmp_path, path, value):
    with pytest.raises(ValueError, match=rf"cannot load .*results\.json: {path} "):
        Results.load(edited(V2 / "comparison" / "results.json", tmp_path, path, value))


def test_a_stored_agent_of_version_2_plays_on():
    agent = Agent.load(V2 / "agent.json")
    assert (type(agent), agent.runs, agent.training_steps, agent.options()["step"]) == (GOLiQ, 2, 20, 0.5)
    assert np.isfinite(play(agent, "mm1", 5).regret).all()


@pytest.mark.parametrize("source", [V1 / "agents" / "GOLiQ.json", V2 / "agent.json"], ids=["v1", "v2"])
@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("state.mu.0", None),
        ("state.mu.0", 1e6),
        ("state.price.0", "4"),
        ("state.price", [4] * 9),
        ("state.cycle", None),
        ("state.cycle", -1),
        ("state.gradient", MISSING),
    ],
)
def test_a_damaged_agent_is_refused_by_name(tmp_path, source, path, value):
    with pytest.raises(ValueError, match=rf"cannot load .*\.json: .*\b{path.split('.')[1]}\b"):
        compare("mm1", [edited(source, tmp_path, path, value)])


def test_a_users_agent_keeps_numbers_that_are_not_finite(tmp_path):
    class Hopeful(Agent):
        def learn(self, observations, rewards):
            self.best, self.unseen = np.array([-np.inf, np.nan]), np.inf

    agent = Hopeful("mm1", runs=2)
    play(agent, "mm1", 1)
    agent.save(tmp_path / "agent.json")
    loaded = Hopeful.load(tmp_path / "agent.json")
    np.testing.assert_array_equal([*loaded.best, loaded.unseen], [-np.inf, np.nan, np.inf])
