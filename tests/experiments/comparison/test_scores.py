"""Regret shares, intervals, the ranking, and what a report shows of each world."""

import re

import numpy as np
import pytest
from scipy import stats

import goliq_gym as g
from goliq_experiments import Results, compare
from goliq_experiments.comparison.intervals import MIN_RUNS, iqm, iqm_interval, mean_interval
from goliq_experiments.comparison.report.figures import profile_figure, roster_figure
from goliq_experiments.comparison.report.tables import ranked_overall
from goliq_gym.pool.world import PoolWorld
from helpers import POOL, started

SMALL = {"cycles": 30, "runs": MIN_RUNS}
TRIALS = 300
LEAST_COVERAGE = 0.95 - 3 * np.sqrt(0.95 * 0.05 / TRIALS)


def centre(observation):
    return np.zeros(2)


def replayed(results, run, **keywords):
    """The infos of one run of ``centre``, from a plain loop."""
    env = started(results.data["first_environment_seed"] + run, **keywords)
    return [env.step([0, 0])[4] for _ in range(results.data["cycles"])]


def total(infos, name):
    return sum(info[name] for info in infos)


@pytest.fixture(scope="module")
def several():
    return compare(["mm1", "mm1-staffing"], "no-learning,random,dynamic-optimum,goliq", **SMALL)


@pytest.mark.parametrize("name", ["mm1", "mm1-staffing", "hidden-shapes"])
def test_a_share_is_regret_over_what_the_runs_own_optimum_earns_from_as_many_customers(name):
    results = compare(name, centre, **SMALL)
    entry, infos, scenario = results.agents["centre"], replayed(results, 7, scenario=name), g.load_scenario(name)
    member = scenario.members[int(infos[0]["member"])] if "member" in infos[0] else scenario
    best = g.optimum(member)
    earned = total(infos, "customers") / member.demand(best.price) * abs(best.profit)
    shares = entry["per_run"]["regret_share"]
    assert shares[7] == pytest.approx(total(infos, "regret") / earned, rel=1e-4)
    summary = entry["regret_share"]
    assert [summary[key] for key in ("mean", "median", "worst")] == [f(shares) for f in (np.mean, np.median, np.max)]
    assert summary["ci_low"] < summary["mean"] < summary["ci_high"]


def test_an_optimum_that_earns_nothing_has_no_share_and_leaves_the_ranking():
    # At capacity 2 and one arrival per unit of time, price 3 pays exactly for capacity 2 and one in the system.
    costs = {"demand": g.ConstantDemand(1), "staffing_cost": g.LinearCost(1), "holding_cost": 1}
    nothing = g.load_scenario(mu_bounds=(1.5, 4), price_bounds=(3, 3), **costs)
    results = compare({"nothing": nothing, "mm1": "mm1"}, "random", **SMALL)
    assert set(results.agents["random"]["regret_share"].values()) == {None}
    assert results.agents["random"]["regret"]["mean"] > 0
    assert results.data["ranking"]["scenarios"] == ["mm1"]
    assert "Not counted, since the yardstick earns nothing: nothing." in str(results)


def covered(method, draw, truth):
    generator = np.random.default_rng(0)
    low, high = np.array([method(draw(generator), seed) for seed in range(TRIALS)]).T
    return np.mean((low <= truth) & (truth <= high))


def test_the_mean_interval_covers_skewed_regrets_where_the_usual_one_does_not():
    def usual(values, seed):
        return values.mean() + np.array([-1.96, 1.96]) * values.std(ddof=1) / np.sqrt(len(values))

    skewed = (lambda generator: generator.lognormal(0, 1.25, MIN_RUNS), np.exp(1.25**2 / 2))
    assert covered(usual, *skewed) < LEAST_COVERAGE < covered(mean_interval, *skewed)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_mean_interval_reaches_as_far_as_a_plain_studentised_bootstrap_on_the_skewed_side(sign):
    runs, generator = 40, np.random.default_rng(3)
    values = sign * generator.lognormal(0, 1.25, runs)
    mean, error = values.mean(), stats.sem(values)
    resamples = generator.choice(values, (100_000, runs))
    pivots = sign * (mean - resamples.mean(axis=1)) / stats.sem(resamples, axis=1)
    low, high = mean_interval(values, 0)
    reach = (high - 3 * (values.max() - mean) / runs - mean if sign > 0 else mean - low) / error
    # The share of pivots beyond the end of an interval from 2,000 resamples has this standard error.
    assert np.mean(pivots > reach) == pytest.approx(0.025, abs=3 * np.sqrt(0.025 * 0.975 / 2000))
    assert np.mean(pivots > stats.t.ppf(0.975, runs - 1)) > 0.06  # The control: Student's interval is too short.


def test_one_disaster_does_not_suggest_a_mean_below_every_run():
    values = np.append(np.linspace(1, 2, 19), 1e6)
    low, high = mean_interval(values, 0)
    assert 1 <= low < values.mean() < high


def test_the_mean_interval_is_not_needlessly_wide():
    values = np.random.default_rng(0).normal(size=400)
    assert 1 <= np.ptp(mean_interval(values, 0)) / (2 * 1.96 * values.std() / 20) < 1.25


def test_the_iqm_interval_covers_scenarios_that_share_their_luck():
    def draw(generator, runs=MIN_RUNS):
        return generator.lognormal(size=(runs, 1)) * generator.lognormal([0, 0.5, 1], 0.2, (runs, 3))

    assert covered(iqm_interval, draw, iqm(draw(np.random.default_rng(1), 200_000).ravel())) > LEAST_COVERAGE


def test_too_few_runs_get_no_interval():
    results = compare(["mm1", "mh2"], "random", cycles=5, runs=5)
    entry, score = results.agents["random"], results.data["ranking"]["agents"]["random"]
    assert {entry["regret"]["ci_low"], entry["regret_share"]["ci_high"], score["ci_low"], score["iqm_ci_low"]} == {None}
    assert "95%" not in str(results)
    assert "too few runs" in str(results)


def test_the_ranking_and_its_profile_by_hand(several):
    scenarios = list(several.data["scenarios"].values())
    shares = np.sort(np.ravel([part["agents"]["random"]["per_run"]["regret_share"] for part in scenarios]))
    score = several.data["ranking"]["agents"]["random"]
    assert (score["mean"], score["iqm"]) == pytest.approx((shares.mean(), shares[10:30].mean()))
    assert score["iqm_ci_low"] < score["iqm"] < score["iqm_ci_high"]
    assert list(several.data["ranking"]["agents"])[-1] == "random"
    agents = {"random": ranked_overall(several.data, "online")["random"]}
    values, levels = profile_figure(scenarios, agents).axes[0].lines[0].get_data()
    assert levels[1:] == pytest.approx([np.mean(shares <= value) for value in values[1:]], abs=1.01 / shares.size)


def test_the_report_opens_with_the_ranking_and_sets_the_ends_of_the_scale_apart(several, tmp_path):
    several.write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("Ranking by regret share") < page.index("performance profile") < page.index("<h2>mm1</h2>")
    bodies = [re.findall(r'"row">(.*?)<', body) for body in re.findall(r"<tbody.*?</tbody>", page, re.DOTALL)]
    assert bodies == [["goliq", "random"], ["dynamic-optimum (ceiling)", "no-learning (floor)"]] * 4


def test_pretrained_agents_stand_beside_the_floor_too():
    pretrained = str(compare("mm1", ["no-learning", "goliq", centre], cycles=5, runs=2)).split("then frozen")[1]
    assert re.findall(r"^(centre|goliq|no-learning) ", pretrained, re.MULTILINE) == ["centre", "no-learning"]


def test_results_show_their_table_in_a_terminal_a_notebook_and_markdown(several):
    mean = f"{several.agents['random']['regret']['mean']:,.0f}"
    assert re.search(f"^random +{mean} ", repr(several), re.MULTILINE)
    assert f">random</th><td>{mean}</td>" in several._repr_html_()
    assert f"| random | {mean} |" in several.markdown()


def test_rounding_error_shows_as_no_regret(several):
    assert 0 < abs(several.agents["no-learning"]["regret"]["mean"]) < 1e-3
    assert "| no-learning (floor) | 0 | 0 to 0 | 0% | 0% |" in several.markdown()


def test_a_pools_figures_by_hand(tmp_path):
    results = compare("clinic", {"centre": centre, "best": "static-optimum"}, cycles=48, runs=3, out=tmp_path)
    entry, infos = results.agents["centre"], replayed(results, 2, env_id=POOL, scenario="clinic")
    regret, arrivals = total(infos, "regret"), total(infos, "arrivals")
    expected = {
        "regret_share": regret / (total(infos, "profit") + regret),
        "service_level": total(infos, "answered") / arrivals,
        "abandoned": total(infos, "abandoned") / arrivals,
    }
    assert {name: entry["per_run"][name][2] for name in expected} == pytest.approx(expected)
    assert f"{entry['service_level']:.1%}" in str(results)

    described = results.data["scenarios"]["clinic"]
    _, yardstick, best, flat = (
        patch.get_data().values.tolist() for patch in roster_figure(described, results.agents).axes[0].patches
    )
    assert best == yardstick == list(g.optimum("clinic").servers)
    assert flat == [infos[0]["servers"]] * 24
    assert (tmp_path / "figures" / "clinic-online-roster.png").exists()
    assert Results.load(tmp_path).summary() == results.summary()


@pytest.mark.parametrize("preset", PoolWorld.presets)
def test_every_pool_preset_can_be_compared(preset):
    agents = compare(preset, "static-optimum,random", cycles=30, runs=3).agents
    assert agents["static-optimum"]["regret"]["mean"] == pytest.approx(0, abs=1e-6)
    assert agents["random"]["regret_share"]["mean"] > 0
    assert 0 < agents["random"]["service_level"] < 1
