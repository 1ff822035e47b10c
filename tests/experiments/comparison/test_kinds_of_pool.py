"""Pools with a lead, families of pools and replays go wherever a pool does, and "hidden" is three families."""

import numpy as np
import pytest

import goliq_gym as g
from goliq_agents import Agent, play
from goliq_baselines import OnlineSB3, Policy, StaticOptimum, TrainedPolicy, sb3_vec_env
from goliq_experiments import Results, compare, evaluate
from goliq_experiments.comparison.lineup import line_up
from goliq_gym.pool.replay import ReplayScenario
from plain_loops import RUNS, STEPS, loop
from policy_examples import Smoothed, rule, trained

SIZE = {"runs": RUNS, "cycles": STEPS}
PLAN = [2, 3, 4, 5, 6, 7]


def replay():
    """Four days of three periods each, under a profile of two days."""
    generator = np.random.default_rng(0)
    customers = {"arrivals": np.sort(generator.uniform(0, 12, 300)), "services": generator.exponential(0.1, 300)}
    clinic = vars(g.load_scenario("clinic"))
    fields = {name: clinic[name] for name in ("demand", "wage", "holding_cost", "price_bounds")}
    calendar = {"profile": [1, 2, 1] * 2, "periods_per_day": 3, "period": 1, "plan": (PLAN, [200] * 6)}
    return ReplayScenario(**fields, **calendar, mean_service=0.1, server_bounds=(1, 9), customers=customers)


@pytest.mark.parametrize("scenario", ["clinic-ahead", "hidden-pools", replay()], ids=["lead", "family", "replay"])
def test_models_learners_and_wrappers_play_it(scenario, tmp_path):
    model = trained(sb3_vec_env(2, scenario=scenario, stagger=True, memory=True, max_episode_steps=6))
    TrainedPolicy.from_sb3(model, scenario).save(tmp_path / "policy.json")
    (frozen,) = evaluate(tmp_path, **SIZE).agents.values()
    results = compare(scenario, {"model": model, "wrapped": Policy(rule, wrappers=Smoothed), "spsa": "spsa"}, **SIZE)
    assert set(results.table()["status"]) == {"ok"}
    assert frozen["per_run"]["regret"] == pytest.approx(results.agents["model"]["per_run"]["regret"], rel=1e-3)
    expected = loop(rule, Smoothed, scenario, seed=results.data["first_environment_seed"])
    assert results.agents["wrapped"]["per_run"]["regret"] == pytest.approx(expected)

    play(learner := OnlineSB3(scenario, algorithm="a2c"), scenario, 18)
    learner.save(tmp_path / "learner.json")
    observation = np.full(learner.view.controls.observation_space().shape, 0.1, np.float32)
    assert (Agent.load(tmp_path / "learner.json").predict(observation)[0] == learner.predict(observation)[0]).all()


def test_a_policy_is_refused_where_servers_come_with_another_lead():
    with pytest.raises(ValueError, match="trained with lead 0, and this scenario has 1"):
        compare("clinic-ahead", Policy(rule, trained_on="clinic"))


def test_a_replays_roster_follows_the_calendar_and_its_report_says_what_the_runs_share(tmp_path):
    rosters = play(StaticOptimum(replay(), 8), replay(), 2).roster
    assert {tuple(np.flatnonzero(np.isfinite(roster))) for roster in rosters} == {(0, 1), (3, 4)}
    results = compare(replay(), "static-optimum", runs=8, cycles=3, out=tmp_path)
    assert results.agents["static-optimum"]["roster"] == PLAN
    for text in (str(Results.load(tmp_path)), (tmp_path / "report.html").read_text("utf-8")):
        assert "intervals do not cover other weeks" in text
        assert "planned on these very days" in text
    assert "customers" not in results.summary()["scenarios"]["scenario 1"]["scenario"]
    assert "other weeks" not in str(compare("clinic", "static-optimum", **SIZE))


def test_in_hidden_each_agent_plays_the_families_that_it_fits():
    def players(scenario, agents):
        return {name: [each.name for each in lineup.entrants] for name, lineup in line_up(scenario, agents).items()}

    agents = {
        "goliq": "goliq",
        "erlang": "erlang-a",
        "both": "ppo-memory",
        "own": Policy(rule, trained_on="hidden-pools"),
    }
    assert players("hidden", agents) == {
        "hidden-shapes": ["goliq", "both"],
        "hidden-demand": ["goliq", "both"],
        "hidden-pools": ["erlang", "both", "own"],
    }
    assert players("hidden", "erlang-a") == {"hidden-pools": ["erlang-a"]}
    assert {"no-learning", "goliq-adaptive"} < set(players("hidden", None)["hidden-pools"])
    with pytest.raises(ValueError, match="goliq does not fit hidden-pools"):
        players(["hidden", "hidden-pools"], "goliq")
    with pytest.raises(ValueError, match=r"does not fit hidden-shapes: .*; nor hidden-pools: it was trained with"):
        players("hidden", Policy(rule, trained_on="clinic"))


def test_the_last_table_of_several_families_is_a_row_of_shares_for_each_agent():
    family = g.Family("mm1", [{"holding_cost": 2}, {"holding_cost": 3}])
    results = compare({"one": family, "other": family}, "goliq", runs=20, cycles=3)
    score = results.agents["goliq"]["regret_share"]
    name, one, other = (cell.strip() for cell in results.markdown().splitlines()[-1].strip("|").split("|"))
    shown = [float(word.strip("(%)").replace(",", "")) / 100 for word in one.split() if word != "to"]
    assert shown == pytest.approx([score["mean"], score["ci_low"], score["ci_high"]], rel=0.006)
    assert (name, other) == ("goliq", one)
