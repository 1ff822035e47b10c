"""``advise`` in everyday use: a shop that exports whole days."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from goliq_experiments import advise
from goliq_operations.advice.advise import ADVISERS
from helpers import ROOT
from shop import export, lost_share, run_day, shop

SHOP = shop()
FIRST_MU, FIRST_PRICE = 39, 11
STORED = ROOT / "tests" / "stored"


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state.json"


@pytest.fixture
def learn(tmp_path, state):
    def learn_days(*days, scenario=SHOP, pattern="%Y-%m-%d %H:%M:%S", **keywords):
        return advise(scenario, state, export(tmp_path / "log.csv", *days, pattern=pattern), **keywords)

    return learn_days


def day(number, mu=FIRST_MU, price=FIRST_PRICE, demand=1.0):
    return run_day(np.random.default_rng(number), number, mu, demand * SHOP.demand(price))


def said(advice):
    return " ".join(advice.warnings)


def twenty_days(learn, state, truth, agent=None):
    rng, advice = np.random.default_rng(0), advise(SHOP, state, agent=agent, time_unit="hour")
    for number in range(20):
        advice = learn(run_day(rng, number, advice.mu, truth.demand(advice.price)))
    return advice


@pytest.mark.parametrize("demand", [1.0, 1.6, 0.5])
def test_the_default_agent_ends_within_two_percent_of_the_optimal_profit(learn, state, demand):
    advice = twenty_days(learn, state, truth := shop(demand=demand))
    assert advice.agent == "goliq-adaptive"
    assert lost_share(truth, advice.mu, advice.price) < 0.02
    assert lost_share(truth, advice.best_mu, advice.best_price) < 0.02
    assert ("contradict" in said(advice)) == (demand != 1)


def test_an_agent_that_trusts_the_wrong_curve_does_not(learn, state):
    advice = twenty_days(learn, state, truth := shop(demand=0.5), "goliq-auto")
    assert lost_share(truth, advice.mu, advice.price) > 0.1


@pytest.mark.parametrize("pattern", ["%Y-%m-%d %H:%M:%S", "%H:%M:%S", "%d/%m/%Y %I:%M:%S %p"])
def test_a_night_between_logs_needs_no_flag_and_a_days_length_no_warning(learn, state, pattern):
    first = learn(day(0), pattern=pattern, time_unit="hour")
    tuesday = day(1, first.mu, first.price)
    advice = learn(tuesday, pattern=pattern)
    gaps = np.diff(tuesday[:, 0])
    assert advice.statistics["interarrival_scv"] == pytest.approx(gaps.var() / gaps.mean() ** 2, rel=1e-4)
    assert advice.warnings == []
    assert learn(tuesday, pattern=pattern, undo=True, reopened=True) == advice


@pytest.mark.parametrize("pattern", ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S"])
def test_several_days_in_one_log_teach_what_they_do_one_by_one(learn, state, pattern):
    days, used = [day(number) for number in range(3)], {"mu": FIRST_MU, "price": FIRST_PRICE}
    together = learn(*days, pattern=pattern)
    assert together.statistics["arrival_rate"] == pytest.approx(SHOP.demand(FIRST_PRICE), rel=0.15)
    state.unlink()
    apart = [learn(each, **used) for each in days][-1]
    assert (together.mu, together.price) == pytest.approx((apart.mu, apart.price))


@pytest.mark.parametrize("known", [None, 60])
def test_an_export_of_all_days_so_far_teaches_only_what_is_new(learn, known):
    learn(day(0), day(1)[:known])
    again = learn(day(0), day(1), day(2))
    assert again.statistics["cycle_length"] == len(day(1)[known:]) * bool(known) + len(day(2)) - 1
    with pytest.raises(ValueError, match="no new customer"):
        learn(day(1), day(2))


@pytest.mark.parametrize("agent", ADVISERS)
def test_every_agent_warns_of_other_demand_with_both_rates(learn, agent):
    advice = learn(day(0, demand=1.7), agent=agent)
    rate = advice.statistics["arrival_rate"]
    assert f"a rate of {rate:.3g}, where the curve gives {SHOP.demand(FIRST_PRICE):.3g}" in said(advice)
    assert ("below the arrival rate" in said(advice)) >= (advice.mu < rate)
    assert advice.mu < rate or agent != "goliq-auto"


def test_the_price_and_capacity_that_were_really_used(learn):
    cheap = day(0, mu=66, price=5)
    warnings = said(learn(cheap))
    assert "give it with --price" in warnings
    assert "give it with --mu" in warnings
    advice = learn(cheap, undo=True, mu=66, price=5)
    assert (advice.statistics["mu"], advice.statistics["price"]) == pytest.approx((66, 5))
    assert not any(words in said(advice) for words in ("contradict", "services ran"))
    assert lost_share(SHOP, advice.mu, advice.price) < 0.02
    with pytest.raises(ValueError, match="outside the scenario's price_bounds"):
        learn(day(1), price=50)


def test_the_advice_is_the_same_in_any_unit_of_time(learn, state):
    advice = {}
    for seconds, unit in ((1, "second"), (60, "minute"), (3600, "hour")):
        state.unlink(missing_ok=True)
        found = learn(day(0), scenario=shop(seconds))
        assert found.time_unit == unit
        assert ("converted" in said(found)) == (seconds > 1)
        advice[unit] = found.mu / seconds, found.price
    assert advice["second"] == pytest.approx(advice["minute"], rel=1e-4) == advice["hour"]
    with pytest.raises(ValueError, match="has learned rates per hour"):
        advise(SHOP, state, time_unit="minute")


def test_numbers_in_a_wrong_unit_are_refused_until_it_is_given_once(state, tmp_path):
    logs = [tmp_path / f"{number}.csv" for number in range(2)]
    for number, log in enumerate(logs):
        pd.DataFrame(day(number) / 60, columns=["arrival", "start", "end"]).to_csv(log, index=False)
    with pytest.raises(ValueError, match=r"nothing was learned.*--unit minute --time-unit hour"):
        advise(SHOP, state, logs[0])
    assert not state.exists()
    advise(SHOP, state, logs[0], unit="minute", time_unit="hour")
    advice = advise(SHOP, state, logs[1])
    assert advice.statistics["arrival_rate"] == pytest.approx(3600 / np.diff(day(1)[:, 0]).mean(), rel=1e-4)
    assert not advise(SHOP, state, logs[1], unit="minute", reopened=True).learned


def test_a_slip_can_be_left_out_and_several_servers_cannot(learn):
    slip = day(0)
    slip[50, 2] = slip[51, 1] + 1
    with pytest.raises(ValueError, match=r"row 53 starts service before.*--skip-bad"):
        learn(slip)
    with pytest.raises(ValueError, match="goliq plan"):
        learn(day(0), day(0) + 1, skip_bad=True)
    assert learn(slip, skip_bad=True).statistics["cycle_length"] == len(slip) - 2


def test_undo_gives_back_each_earlier_state(learn, state):
    advise(SHOP, state)
    earlier = []
    for number in range(3):
        earlier.append(state.read_bytes())
        learn(day(number, demand=1.5))
    for content in reversed(earlier):
        advise(SHOP, state, undo=True)
        assert state.read_bytes() == content
    with pytest.raises(ValueError, match="nothing to undo"):
        advise(SHOP, state, undo=True)


def test_a_stored_state_opens_whole(learn, state):
    """It was written after the first two of these days."""
    used = {"agent": "goliq-auto", "mu": FIRST_MU, "price": FIRST_PRICE}
    expected = [learn(day(number, demand=1.5), **used) for number in range(3)][-1]
    shutil.copy(STORED / "v2" / "advice.json", state)
    advice = advise(SHOP, state)
    assert (advice.agent, advice.cycle, advice.time_unit) == ("goliq-auto", 3, "hour")
    assert advice.statistics["cycle_length"] == len(day(1, demand=1.5)) - 1
    assert not learn(day(1, demand=1.5)).learned
    advice = learn(day(2, demand=1.5), **used)
    assert (advice.mu, advice.price) == pytest.approx((expected.mu, expected.price), rel=1e-4)
    assert [advise(SHOP, state, undo=True).cycle for _ in range(3)] == [3, 2, 1]


@pytest.mark.parametrize(("version", "scenario"), [("v1", "mm1"), ("v2", SHOP)])
@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("action", [None, 0.1]),
        ("action", [3, 0]),
        ("agent.state.mu", [None]),
        ("agent.state.price", [1e9]),
        ("last_customer.start", None),
        ("statistics.arrival_rate", "many"),
        ("logs", None),
        ("name", "goliq-blind"),
    ],
)
def test_a_damaged_state_is_refused_by_name_and_left_alone(state, version, scenario, field, value):
    document = json.loads((STORED / version / "advice.json").read_text())
    *path, last = field.split(".")
    owner = document
    for name in path:
        owner = owner[name]
    owner[last] = value
    state.write_text(text := json.dumps(document))
    with pytest.raises(ValueError, match=f"state.json: .*{last}"):
        advise(scenario, state)
    assert state.read_text() == text


def test_files_of_other_kinds_are_never_overwritten(state, tmp_path):
    state.write_text('{"mine": 1}')
    with pytest.raises(ValueError, match="not a goliq-advice file"):
        advise(SHOP, state)
    (lock := tmp_path / "new.json.lock").write_text("mine")
    with pytest.raises(ValueError, match="in the way"):
        advise(SHOP, tmp_path / "new.json")
    assert (state.read_text(), lock.read_text()) == ('{"mine": 1}', "mine")
