"""Targets without shifts, against exact values, and rosters where periods are not separate."""

import dataclasses

import numpy as np
import pytest

from call_logs import OFFICE
from goliq_gym.pool.solver.erlang import steady_state
from goliq_operations.planning.search.erlang_c import erlang_c_roster
from goliq_operations.planning.search.evaluation import evaluate_roster
from known_models import exact_valuer, known_model, planner
from pool_events import simulate

MODEL = known_model(OFFICE)
OPEN = MODEL.forecast.is_open


@pytest.fixture(scope="module")
def exact():
    return exact_valuer(MODEL)


def fresh(search, model, size=1.0):
    schedule, model = search.best_schedule(model), search.by_weekday(model)
    return evaluate_roster(schedule, search.sample(model, size), search.goal, search.shrinkage)


def test_a_target_over_the_day_takes_fewer_hours_and_a_floor_holds_each_period_up(exact):
    by_period, by_day, floored = (
        planner(effort=0.1, **goal).best_schedule(MODEL).servers
        for goal in ({}, {"over": "day"}, {"over": "day", "floor": "76%"})
    )
    assert by_day.sum() < by_period.sum()
    assert 0.8 <= exact(by_day).service_level < 0.82
    worst = [np.min(exact(servers).by_period["service_level"][OPEN]) for servers in (by_day, floored)]
    assert worst[0] < 0.76 <= worst[1]


def test_a_target_over_the_week_lets_one_day_make_up_for_another():
    model = known_model(OFFICE, weekend={10: 6, 11: 6})
    days = {}
    for over in "day", "week":
        roster = fresh(planner(over=over, effort=0.1), model)
        assert (roster.missed, roster.service_level > 0.8) == ([], True)
        days[over] = np.nanmean([period.service_level for period in roster.periods if period.weekday == 6])
    assert days["week"] < 0.8 < days["day"]


def test_the_mean_wait_and_the_occupancy_are_kept_with_no_server_to_spare(exact):
    servers = planner("none", max_mean_wait="10s", effort=0.2).best_schedule(MODEL).servers
    waits, with_fewer = (3600 * exact(roster).by_period["mean_wait"][OPEN] for roster in (servers, servers - OPEN))
    assert waits.max() < 10.3
    assert with_fewer.min() > 9.3

    roster = fresh(planner(max_occupancy="50%"), MODEL)
    occupancies, servers = np.array([period.occupancy for period in roster.periods])[OPEN], roster.servers[OPEN]
    assert occupancies.max() < 0.505 < 1.04 * np.min(occupancies * servers / (servers - 1))


def test_erlang_c_meets_the_same_targets_by_its_formula():
    rates = np.array([*OFFICE.values()]) / 3600
    servers = erlang_c_roster(MODEL, planner("none", max_mean_wait="5s").goal)[OPEN]
    assert (
        steady_state(rates, servers, 180).mean_wait.max() <= 5 < steady_state(rates, servers - 1, 180).mean_wait.min()
    )
    assert (erlang_c_roster(MODEL, planner(max_occupancy="40%").goal)[OPEN] == np.ceil(rates * 180 / 0.4 - 1e-9)).all()


def test_short_abandons_leave_the_service_level_as_in_a_plain_simulation():
    model, rng = known_model({9: 100}, patience=30), np.random.default_rng(0)
    servers, counts = 4 * model.forecast.is_open, np.zeros(3)
    for _ in range(60):
        arrivals = np.sort(rng.uniform(0, 3600, rng.poisson(100)))
        waits, left, _ = simulate(arrivals, *rng.exponential([[180], [30]], (2, arrivals.size)), [4], [0, 86_400])
        counts += np.sum((waits <= 20) & ~left), arrivals.size, np.sum(left & (waits < 15))
    for short, offered in ("0s", counts[1]), ("15s", counts[1] - counts[2]):
        search = planner(short_abandons=short)
        roster = evaluate_roster(servers, search.sample(model), search.goal, 0)
        assert roster.service_level == pytest.approx(counts[0] / offered, abs=0.03)
    assert counts[2] > 0.12 * counts[1]


def test_too_few_hours_give_the_best_service_and_say_where_it_is_missed(exact):
    roster = fresh(planner(max_hours=45, effort=0.1), MODEL)
    assert roster.server_hours == 45
    assert roster.missed[0].startswith("from ")
    moved = [roster.servers + np.eye(24, dtype=int)[[a, b]].T @ [1, -1] for a in (9, 10, 14) for b in (12, 15, 16)]
    assert max(exact(servers).service_level for servers in moved) < exact(roster.servers).service_level + 0.003
    assert fresh(planner(max_hours=500), MODEL).server_hours < 70


def test_a_weeks_cap_on_hours_is_shared_out_where_the_earlier_days_give_a_plan_for_one_day():
    week = known_model(OFFICE, weekend=OFFICE)
    assert planner(max_hours=350).for_other_cycle(MODEL, week).goal.max_hours == 50
    assert planner(max_hours=50).for_other_cycle(week, MODEL).goal.max_hours == 350


def test_too_few_servers_are_an_error_unless_the_best_effort_is_asked_for():
    with pytest.raises(ValueError, match=r"cannot be met at 10:00 with 6 servers.*--best-effort"):
        planner(most=6).best_schedule(MODEL)
    roster = fresh(planner(most=6, best_effort=True), MODEL)
    assert roster.missed[0].endswith("to 12:00")
    assert (roster.servers[10], roster.servers[17]) == (6, 3)


def test_a_few_services_of_days_make_no_spike_where_hardly_anyone_comes():
    model = known_model(dict.fromkeys(range(24), 0.2) | dict.fromkeys(range(8, 18), 12), 600, np.inf, 1800)
    model = dataclasses.replace(model, services=np.append(model.services[:-4], [20 * 86_400] * 4))
    roster = fresh(planner(effort=0.2), model)
    assert roster.servers[:14].max() <= roster.servers[16:36].min()
    assert roster.server_hours > model.work / 3600


@pytest.mark.parametrize("options", [{}, {"over": "day"}, {"shifts": "4h"}])
def test_customers_who_never_leave_get_the_hours_of_their_work(options):
    """The last shift could otherwise do most of it after closing, and still be in time."""
    model = known_model(dict.fromkeys(range(9, 17), 30), 600, np.inf)
    assert 40 <= planner("30%/12h", **options).best_schedule(model).servers.sum() <= 44
    with pytest.raises(ValueError, match="the work alone is 40 h"):
        planner("30%/12h", max_hours=36, **options).best_schedule(model)


def test_only_the_first_period_is_staffed_for_the_night_that_waits():
    model = known_model(dict.fromkeys(range(24), 4), 600, np.inf)
    opening_hours = np.isin(np.arange(24), range(9, 17))[None]
    model = dataclasses.replace(model, forecast=dataclasses.replace(model.forecast, opening_hours=opening_hours))
    servers = planner().best_schedule(model).servers
    assert servers[9] > 40
    assert servers[11:].max() <= 3


def test_errors_allow_for_days_that_inherit_a_backlog():
    model = known_model(dict.fromkeys(range(24), 1.94), 3600, np.inf)
    search, servers = planner("80%/12h", effort=0.1), np.full(24, 2)
    estimates = [search.sample(model).play(servers).service_level for _ in range(16)]
    spread = np.std([each.value for each in estimates], ddof=1)
    assert 0.5 < np.mean([each.error for each in estimates]) / spread < 2
