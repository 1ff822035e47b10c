"""The plan's figures, against the known system that made the log, exact values and a plain simulation."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import goliq_gym as g
from call_logs import OFFICE, Centre, planned
from goliq_operations.planning.fit.patience import kaplan_meier
from helpers import assert_mean
from pool_events import simulate

COSTS = {"wage": 30, "price": 5, "holding_cost": 20, "abandonment_cost": 3}


@pytest.fixture(scope="module")
def log():
    return Centre().log(14)


@pytest.fixture(scope="module")
def office(log):
    return planned(log, effort=0.3)


def markov(scenario):
    """With exponential times the world's solver is exact, and simulates nothing."""
    return dataclasses.replace(scenario, service=g.Exponential(), patience=g.Exponential(), day_cv=0, plan=None)


def test_the_fit_finds_the_system_that_made_the_log(office, log):
    (kind,) = office.fit.kinds_of_day
    assert (kind.weekdays, kind.open, office.cycle) == (list(range(7)), [("08:00", "18:00")], "day")
    by_hour = np.reshape([period.arrivals for period in office.plan.periods], (24, 2)).sum(axis=1)
    for hour, calls in OFFICE.items():
        assert by_hour[hour] == pytest.approx(calls, abs=4 * np.sqrt(calls / 14))
    assert office.fit.service["mean"] == pytest.approx(180, abs=4 * 180 / np.sqrt(len(log)))
    assert office.fit.patience["mean"] == pytest.approx(300, rel=0.25)
    assert office.fit.day_cv < 0.03
    assert set(office.logged.servers[16:36]) == {6}


def test_the_check_reports_the_logs_own_figures_and_the_replay_agrees(office, log):
    check, gone = office.check, log.outcome == "gone"
    own = gone.mean(), log.queued.mean(), ((log.queued <= 20) & ~gone).mean()
    assert dataclasses.astuple(check.observed) == pytest.approx(own)
    assert dataclasses.astuple(check.model) == pytest.approx(own, rel=0.1)
    assert [day.arrivals for day in check.days] == log.groupby(log.called.dt.date).size().tolist()
    assert (check.verdict, check.staffing, office.warnings) == ("fits", "inferred", [])
    assert any("inferred from the same days" in note for note in office.notes)


def test_every_period_meets_the_target_exactly_valued_and_none_can_spare_a_server(office):
    scenario, servers = markov(office.scenario), office.plan.servers

    def worst(roster):
        roster = np.where(np.arange(48) == 36, roster[35], roster)  # The last shift stays.
        return np.min(g.evaluate_plan(scenario, roster).by_period["service_level"][16:36])

    assert worst(servers) > 0.79
    # The plan keeps a margin for its own sampling error, which is about a point at this effort.
    assert max(worst(servers - (np.arange(48) == place)) for place in range(16, 36)) < 0.82
    assert worst(servers - (servers > 0)) < 0.7


def test_the_promise_holds_in_a_plain_simulation_of_the_true_system(office):
    rng, days = np.random.default_rng(1), []
    for _ in range(40):
        arrivals = Centre().arrivals(1, rng)
        servers = [*office.plan.servers[:36], office.plan.servers[35]]
        times = rng.exponential([[180], [300]], (2, arrivals.size))
        waits, left, _ = simulate(arrivals, *times, servers, [*range(0, 36 * 1800 + 1, 1800), 86_400])
        days.append([left.mean(), waits.mean(), ((waits <= 20) & ~left).mean()])
    # The plan knows the system only from its log: 10,000 calls give the load to 1.4%.
    for values, name, error in zip(
        np.transpose(days), ("abandoned", "mean_wait", "service_level"), (2e-3, 0.6, 7e-3), strict=True
    ):
        assert_mean(values, getattr(office.plan, name), error)


def test_a_steady_queue_gets_the_textbooks_answer():
    """100 calls in half an hour, of 3 minutes each: 14 agents answer 88.8% within 20 s, and 13 answer 79.6%."""
    log = Centre(dict.fromkeys(range(24), 200), agents=14, patience=np.inf).log(14)
    # With less effort a period's error is over a point, and the margin for it buys a fifteenth agent by chance.
    result = planned(log, target="85%/20s", period="2h", effort=0.3)
    assert set(result.erlang_c.servers) == set(result.plan.servers) == {14}
    assert result.plan.service_level == pytest.approx(0.888, abs=0.02)
    assert result.plan.abandoned == 0
    assert any("assumed to wait as long as it takes" in note for note in result.notes)


def test_the_intervals_cover_the_exact_value(log):
    results = [planned(log, patience="5min", effort=0.02, seed=seed, period="1h") for seed in range(4)]
    for result in results:
        servers = result.erlang_c.servers
        value = g.evaluate_plan(markov(result.scenario), np.where(np.arange(24) == 18, servers[17], servers))
        low, high = result.erlang_c.intervals["service_level"]
        assert abs(value.service_level - (low + high) / 2) < high - low < 0.03
    assert len({result.erlang_c.service_level for result in results}) == 4


def test_with_costs_the_plan_earns_about_the_most(log):
    result = planned(log, **COSTS, effort=0.2)
    scenario = markov(result.scenario)
    earned, textbook = (g.evaluate_plan(scenario, roster.servers).profit for roster in (result.plan, result.erlang_c))
    best = g.optimum(scenario).profit
    assert textbook < 0.98 * best < 0.99 * best < earned
    assert result.plan.profit == pytest.approx(24 * earned, rel=0.02)


def test_more_demand_a_cap_on_leaving_and_shrinkage(office, log):
    more = planned(log, demand=1.2, shrinkage="25%")
    assert 1.1 < more.plan.server_hours / office.plan.server_hours < 1.25
    assert more.logged.service_level < office.logged.service_level - 0.08
    assert more.check.observed == office.check.observed
    assert [period.rostered for period in more.plan.periods] == [-(-4 * n // 3) for n in more.plan.servers]
    capped = planned(log, max_abandoned="1%")
    assert np.nanmax([period.abandoned for period in capped.plan.periods]) < 0.013 < office.plan.abandoned


def test_the_curve_rises_and_passes_by_the_plan(office):
    hours, levels = np.array([(point.server_hours, point.service_level) for point in office.curve]).T
    assert (np.diff(hours) > 0).all()
    assert np.interp(office.plan.server_hours, hours, levels) == pytest.approx(office.plan.service_level, abs=0.015)


def test_weekdays_that_differ_get_their_own_roster_and_like_ones_share_it():
    saturday = {9: 30, 10: 50, 11: 50}
    result = planned(Centre(other_days={5: saturday, 6: {}, 12: saturday, 13: {}}, day_cv=0.1).log(15))
    assert [(kind.weekdays, kind.open) for kind in result.fit.kinds_of_day] == [
        ([0, 1, 2, 3, 4], [("08:00", "18:00")]),
        ([5], [("09:00", "12:00")]),
    ]
    servers = result.plan.servers.reshape(7, 48)
    assert (servers[:5] == servers[0]).all()
    assert not servers[6].any()
    assert [period.weekday for period in result.plan.periods[::48]] == list(range(7))


def test_days_that_vary_are_measured_and_need_more_servers(office):
    result = planned(Centre(day_cv=0.25).log(42))
    assert result.fit.day_cv == pytest.approx(0.25, abs=4 * 0.25 / np.sqrt(2 * 42))
    assert (
        result.plan.server_hours - result.erlang_c.server_hours
        > 0
        > office.plan.server_hours - office.erlang_c.server_hours
    )


def test_bursts_and_a_wrong_staffing_are_said_not_to_fit(log):
    bursty = planned(Centre(burst=4).log(14))
    assert (bursty.check.verdict, bursty.check.arrivals.bursty) == ("does not fit", True)
    assert bursty.check.arrivals.dispersion == pytest.approx(4, rel=0.35)
    assert [planned(log, servers=count).check.verdict for count in (5, 6, 7)] == [
        "does not fit",
        "fits",
        "does not fit",
    ]


def test_the_back_test_holds_unless_the_later_days_are_busier(office):
    test = office.backtest
    assert (test.planned_on, test.replayed_on) == (("2026-03-02", "2026-03-08"), ("2026-03-09", "2026-03-15"))
    assert test.delivered.service_level == pytest.approx(test.promised.service_level, abs=0.04)
    busier = {hour: 1.4 * calls for hour, calls in OFFICE.items()}
    grown = planned(Centre(other_days=dict.fromkeys(range(7, 14), busier)).log(14))
    assert grown.backtest.server_hours == pytest.approx(test.server_hours, rel=0.06)  # It saw nothing of the growth.
    assert grown.backtest.delivered.service_level < 0.7
    assert any("In the back-test" in warning for warning in grown.warnings)


def test_patience_is_scipys_kaplan_meier_curve_and_then_an_exponential_tail():
    rng = np.random.default_rng(0)
    patiences, offered = np.ceil(rng.weibull(0.7, 3000) * 200), np.ceil(rng.exponential(80, 3000))
    waits, left = np.minimum(patiences, offered), patiences < offered
    ours, theirs = kaplan_meier(waits, left), stats.ecdf(stats.CensoredData.right_censored(waits, ~left)).sf
    times = np.linspace(1, ours.tail_from - 1, 30)
    assert (ours.table > times[:, None]).mean(axis=1) == pytest.approx(theirs.evaluate(times), abs=1e-3)
    assert ours.table[ours.table > ours.tail_from].mean() - ours.tail_from == pytest.approx(ours.tail_mean, rel=0.02)
