"""Agents that were saved in the middle of learning go on from where they were."""

import json

import numpy as np
import pytest

from goliq_agents import Agent, GOLiQAdaptive, integrity, play
from helpers import ROOT

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize("folder", ["v2", "v3"])
def test_a_stored_agent_keeps_what_it_had_learned(folder):
    agent = Agent.load(STORED / folder / "pool-agents" / "mid-learning.json")
    stored = json.loads((STORED / folder / "pool-agents" / "mid-learning-decisions.json").read_text())
    for name in ("mean_service", "mean_patience"):
        np.testing.assert_allclose(getattr(agent, name), stored[name])
    servers, prices = agent.view.from_action(agent.predict(np.float32(stored["observations"]))[0])
    assert servers.tolist() == stored["servers"]
    np.testing.assert_allclose(prices, stored["prices"], atol=0.05)


def test_an_agent_of_release_2_learns_on_and_is_saved_in_todays_form(tmp_path):
    agent = Agent.load(STORED / "v2" / "pool-agents" / "mid-learning.json")
    counted, served = agent.forecast.counts.sum(1), agent.served.copy()
    run = play(agent, "surge", 96)
    np.testing.assert_array_equal(agent.forecast.counts.sum(1), counted + run.totals["customers"])
    assert np.all(agent.completions.remembered_events[:, -1] == agent.served)
    assert np.all(agent.served > served)
    assert run.regret[:, -1].sum() < min(play(GOLiQAdaptive("surge", 2), "surge", 96).regret[:, -1].sum(), 0)
    agent.save(tmp_path / "agent.json")
    np.testing.assert_array_equal(Agent.load(tmp_path / "agent.json").trust, agent.trust)


def test_a_state_of_a_later_version_is_refused(tmp_path):
    record = integrity.unseal(json.loads((STORED / "v3" / "pool-agents" / "mid-learning.json").read_text()))
    (tmp_path / "agent.json").write_text(json.dumps(integrity.seal(record | {"state_version": 3})))
    with pytest.raises(ValueError, match=r"version 3.*upgrade"):
        Agent.load(tmp_path / "agent.json")
