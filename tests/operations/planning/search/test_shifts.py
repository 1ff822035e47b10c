"""Shifts: that they keep their rules, and that they are the best, against enumeration and exact values."""

import itertools
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from call_logs import OFFICE
from goliq_operations.planning.goal import Costs
from goliq_operations.planning.search.erlang_c import erlang_c_roster
from goliq_operations.planning.search.evaluation import evaluate_roster
from goliq_operations.planning.search.shifts.moves import promising_moves
from goliq_operations.planning.search.shifts.program import Limits, Program
from goliq_operations.planning.search.shifts.rules import Kind, Rules
from goliq_operations.planning.search.shifts.timetable import Duty, Timetable
from known_models import cheapest_cover, exact_valuer, known_model, planner

STORED = Path(__file__).parents[3] / "stored" / "v3" / "shifts.toml"
MODEL = known_model(OFFICE, period=1800)
SHORT_DAY = '[[shift]]\nlength = "3h"\n[[shift]]\nlength = "2h"\n'


def minutes(time):
    return 60 * int(time[:2]) + int(time[3:])


def on_duty(schedule, days=1):
    """For each minute of the cycle, from the shifts as a user reads them."""
    people = np.zeros(days * 1440, int)
    for shift in schedule.shifts:
        times = 1440 * (shift.weekday or 0) + minutes(shift.start) + np.arange(round(60 * shift.hours))
        pauses = [minutes(at) + m for at, n in zip(shift.breaks, shift.break_minutes, strict=True) for m in range(n)]
        people[times[~np.isin(times % 1440, np.mod(pauses, 1440))] % people.size] += shift.people
    return people


def by_minute(servers, days=1):
    return np.repeat(servers, days * 1440 // servers.size)


def all_rosters(hours):
    """Every roster of 3 h and 2 h shifts from 09:00 to 13:00 with so many paid hours and no gap."""
    shifts = np.array([np.isin(np.arange(24), range(s, s + n)) for n in (3, 2) for s in range(9, 14 - n)], int)
    counts = np.array(list(itertools.product(range(hours // 2 + 1), repeat=len(shifts))))
    rosters = np.unique(counts[counts @ shifts.sum(axis=1) == hours] @ shifts, axis=0)
    return rosters[rosters[:, 9:13].all(axis=1)]


@pytest.mark.parametrize(
    ("calls", "service", "goal"),
    [
        ((15, 40, 25, 8), 180, {"over": "day"}),
        ((30, 12, 20, 35), 180, {"over": "day", "floor": "65%"}),
        ((15, 40, 25, 8), 180, {}),
        ((1, 3, 2, 1), 3000, {"over": "day"}),
        ((3, 1, 1, 2), 3000, {}),
    ],
)
def test_no_cheaper_shifts_meet_the_target(calls, service, goal):
    model = known_model(dict(zip(range(9, 13), calls, strict=True)), service)
    exact = exact_valuer(model)

    def slack(servers):
        value = exact(servers)
        worst = np.min(value.by_period["service_level"][9:13])
        return min(value.service_level - 0.8, worst - 0.65 * ("floor" in goal)) if goal else worst - 0.8

    schedule = planner(shifts="3h,2h", effort=0.15, **goal).best_schedule(model)
    assert slack(schedule.servers) > 0
    # More people never do worse, and two hours more are always possible. The search keeps a margin for its sample.
    cheaper = [roster for less in (1, 2) for roster in all_rosters(int(schedule.paid_hours) - less)]
    assert max(map(slack, cheaper)) < 0.005


def test_the_moves_are_all_those_within_the_limits_and_the_most_useful_comes_first():
    kinds = Kind("long", 3 * 3600, fewest=1), Kind("short", 2 * 3600, most=2)
    timetable = Timetable(Rules(kinds), known_model(dict.fromkeys(range(9, 14), 10)).forecast)
    program = Program(timetable, [0], Limits(np.array([3.0, 2.0]), fewest=1, most=3, max_hours=9))
    duties = Counter([Duty(0, 9, ()), Duty(1, 10, ()), Duty(1, 12, ())])
    at_one = (np.arange(24) == 13).astype(float)
    moves = list(promising_moves(duties, program, at_one, at_one, 0.0, np.inf))
    assert timetable.on_duty(moves[0])[13] == 2

    def keeps_the_limits(moved):
        people, counts = timetable.on_duty(moved)[9:14], Counter(duty.kind for duty in moved.elements())
        return 1 <= people.min() <= people.max() <= 3 and people.sum() <= 9 and counts[0] >= 1 and counts[1] <= 2

    ones = [Counter(), *(Counter([Duty(kind, start, ())]) for kind in (0, 1) for start in range(9, 12 + kind))]
    changed = (duties - old + new for old in ones for new in ones if old <= duties and old != new)
    assert {frozenset(each.items()) for each in moves} == {
        frozenset(each.items()) for each in changed if keeps_the_limits(each)
    }


def test_no_other_shifts_earn_more():
    model, costs = known_model({9: 15, 10: 40, 11: 25, 12: 8}), Costs(30, 5, 20, 3)
    exact = exact_valuer(model, costs=costs)

    def profit(servers):  # The chain pays the last shift until midnight, and no overtime for it.
        return 24 * exact(servers).profit + 30 * 11 * servers[12]

    schedule = planner(shifts="3h,2h", costs=costs, effort=0.15).best_schedule(model)
    best = max(profit(roster) for hours in range(5, 13) for roster in all_rosters(hours))
    assert profit(schedule.servers) > best - 1


def test_the_quick_shifts_keep_their_breaks_and_hours_and_beat_the_cover_of_erlang_c():
    search = planner(shifts="8h,4h", break_="30min", over="day", floor="60%", effort=0.1)
    ours, usual, (target, lowered) = search.best_schedule(MODEL), search.erlang_c(MODEL), search.lowered_erlang_c(MODEL)
    for schedule in ours, usual, lowered:
        assert (on_duty(schedule) == by_minute(schedule.servers)).all()
        assert schedule.paid_hours == sum(shift.hours * shift.people for shift in schedule.shifts)
        for shift in schedule.shifts:
            assert len(shift.breaks) == (shift.hours == 8)
            assert all(180 <= minutes(begin) - minutes(shift.start) <= 270 for begin in shift.breaks)
    assert any(shift.breaks for shift in ours.shifts + usual.shifts)
    assert ours.paid_hours <= lowered.paid_hours < usual.paid_hours
    assert target < 0.8
    exact = exact_valuer(MODEL)
    for schedule in ours, lowered:
        value = exact(schedule.servers)
        assert value.service_level > 0.8
        assert np.min(value.by_period["service_level"][16:36]) > 0.59


def test_erlang_c_gets_the_cheapest_cover_and_a_target_for_each_period_never_costs_more_than_covering_its_plan():
    search = planner(shifts="8h,4h", break_="30min")
    need, usual = erlang_c_roster(MODEL, search.goal), search.erlang_c(MODEL)
    assert (usual.servers >= need).all()
    assert usual.paid_hours == cheapest_cover(need)
    assert search.best_schedule(MODEL).paid_hours <= cheapest_cover(planner().best_schedule(MODEL).servers)


def test_a_file_of_kinds_is_obeyed_with_breaks_shorter_than_a_period():
    search = planner(shifts=STORED, over="day", days_a_week=4)
    schedule, week = search.best_schedule(MODEL), search.by_weekday(MODEL)
    assert week.forecast.groups == [(0, 1, 2, 3, 4), (5, 6)]
    assert (on_duty(schedule, 7) == by_minute(schedule.servers, 7)).all()
    full = [shift for shift in schedule.shifts if shift.kind == "Full day"]
    assert all(sum(shift.people for shift in full if shift.weekday == day) >= 2 for day in range(5))
    for shift in full:
        assert shift.weekday < 5
        assert shift.start in ("08:00", "08:30", "09:00", "09:30")
        first, second = (minutes(begin) - minutes(shift.start) for begin in shift.breaks)
        assert (90 <= first <= 135, 210 <= second <= 270) == (True, True)
    count, full_count = (sum(shift.people for shift in shifts) for shifts in (schedule.shifts, full))
    assert schedule.paid_hours == 8 * full_count + 4 * (count - full_count)
    assert schedule.cost == 200 * full_count + 110 * (count - full_count)
    assert schedule.people == -(-count // 4)

    # The chain has quarter hours for periods, so it sees each short break.
    monday = exact_valuer(known_model(OFFICE, period=900))(schedule.servers[:96]).service_level
    periods = evaluate_roster(schedule, search.sample(week, 5), search.goal, 0).periods[16:36]
    promised = np.average([p.service_level for p in periods], weights=[p.arrivals for p in periods])
    assert 0.8 < monday == pytest.approx(promised, abs=0.005)


def test_shifts_pass_midnight_and_the_weeks_end_where_the_service_never_closes():
    model = known_model(dict.fromkeys(range(24), 8) | {12: 30}, weekend=dict.fromkeys(range(24), 8))
    search = planner(shifts="7h", over="day")
    schedule = search.best_schedule(model)
    assert any(minutes(shift.start) > 17 * 60 for shift in schedule.shifts if shift.weekday == 6)
    assert (on_duty(schedule, 7) == by_minute(schedule.servers, 7)).all()
    assert not evaluate_roster(schedule, search.sample(search.by_weekday(model)), search.goal, 0).missed


def test_shifts_pass_the_opening_hours_only_if_allowed():
    model = known_model({9: 20, 10: 20, 11: 20})
    with pytest.raises(ValueError, match=r"no shift can be worked at 09:00.*--overhang"):
        planner(shifts="4h").best_schedule(model)
    schedule = planner(shifts="4h", overhang=True).best_schedule(model)
    assert (schedule.paid_hours, schedule.servers.sum()) == (12, 9)


def test_shrinkage_is_not_rounded_up_in_each_period():
    model = known_model(dict.fromkeys(range(8, 16), 60))
    search = planner(shifts="8h", shrinkage=0.3, effort=0.1)
    schedule, exact = search.best_schedule(model), exact_valuer(model)
    # Five at work are needed, but 4.9 will do: five on nine days of ten, and four on the tenth.
    levels = [exact(count * model.forecast.is_open).service_level for count in (4, 5)]
    roster = evaluate_roster(schedule, search.sample(model), search.goal, 0.3)
    assert (schedule.paid_hours, roster.server_hours) == (56, pytest.approx(39.2))
    assert roster.service_level == pytest.approx(np.dot(levels, [0.1, 0.9]), abs=0.005)
    assert (roster.periods[9].servers, roster.periods[9].rostered) == (5, 7)


def test_the_hours_and_the_desks_bound_the_shifts():
    capped = planner(shifts="8h,4h", break_="30min", over="day", max_hours=46).best_schedule(MODEL)
    assert capped.paid_hours == 44
    assert planner(shifts="8h,4h", break_="30min", most=5, best_effort=True).best_schedule(MODEL).servers.max() == 5


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ("most = 1\n", {}, r"cannot be met at 1\d:00 with at most 1 on '3 h' and at most 1 on '2 h';"),
        ("fewest = 9\n", {"most": 8}, "no roster keeps all of these rules: at least 9 on .*--max-servers"),
        ("", {"max_hours": 3}, "someone at work whenever the service is open; --max-hours 3"),
        ('starts = "09:00"\n', {}, "no shift can be worked at 12:00"),
        ('weekdays = "Mon-Fri"\n', {}, "no shift can be worked on Saturday at 09:00"),
    ],
)
def test_rules_that_clash_are_named_in_one_line(extra, options, message, tmp_path):
    (path := tmp_path / "kinds.toml").write_text(SHORT_DAY.replace('h"\n', f'h"\n{extra}'))
    with pytest.raises(ValueError, match=message) as error:
        planner(shifts=path, **options).best_schedule(known_model({9: 15, 10: 40, 11: 25, 12: 8}))
    assert "\n" not in str(error.value)
