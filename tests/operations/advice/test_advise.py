import datetime as dt
import json

import numpy as np
import pytest

import goliq_gym as g
from goliq_baselines.built_in import BUILT_IN
from goliq_experiments import advise
from goliq_operations.advice.advise import ADVISERS
from helpers import goliq, started

CYCLES = 12


def simulate(name, scenario):
    """The agent in the environment: its decisions, its observations, and every customer from number 0."""
    agent, env = BUILT_IN[name](scenario), started(2, scenario=scenario, record=True)
    observation, infos, observations = np.zeros(11), [], []
    for _ in range(CYCLES + 8):
        observation, reward, _, _, info = env.step(agent.act(observation[None])[0])
        agent.learn(observation[None], np.array([reward]))
        infos.append(info)
        observations.append(g.load_scenario(scenario).decode(observation)._asdict())
    trace = {key: np.concatenate([info["trace"][key] for info in infos]) for key in infos[0]["trace"]}
    arrival, start = np.append(0, trace["arrival"]), np.append(0, trace["arrival"] + trace["wait"])
    return infos, observations, np.stack([arrival[:-1], start[:-1], start[:-1] + trace["previous_service"]], axis=1)


def cycle_logs(infos, customers, style):
    """As an operator sees it at the cycle's end, or the same customers looked up later."""
    first = 0
    for info in infos[:CYCLES]:
        last = first + int(info["customers"])
        if style == "live":
            rows = customers[first : last + int(info["queue_length"])].copy()
            rows[last - first :, 2] = rows[last - first + 1 :, 1] = np.nan
        else:
            rows = customers[first + (first > 0 or style == "trace") : last + 1]
        first = last
        yield rows


def write(path, rows, show=repr):
    lines = (",".join("" if np.isnan(time) else show(time) for time in row) for row in np.asarray(rows, float).tolist())
    path.write_text("\n".join(["arrival,service_start,service_end", *lines]))
    return path


@pytest.mark.parametrize(
    ("name", "style"),
    [(name, "live") for name in ADVISERS] + [("goliq", "served"), ("goliq-auto", "served"), ("goliq", "trace")],
)
def test_logs_from_the_environment_give_the_agents_own_decisions(tmp_path, name, style):
    scenario = g.load_scenario(mu_bounds=(2, 9), price_bounds=(1, 6), service=g.Gamma(2))  # An overloaded start.
    infos, observations, customers = simulate(name, scenario)
    advice = [advise(scenario, tmp_path / "state.json", agent=name)]
    for rows in cycle_logs(infos, customers, style):
        advice.append(advise(scenario, tmp_path / "state.json", write(tmp_path / "log.csv", rows)))
    for given, info in zip(advice, infos, strict=False):
        assert (given.mu, given.price, given.customers) == pytest.approx((info["mu"], info["price"], info["customers"]))
    if style == "live":
        for given, observation in zip(advice[1:], observations, strict=False):
            assert given.statistics == pytest.approx(observation, rel=1e-5)


@pytest.mark.parametrize("pattern", ["%H:%M:%S.%f", "%Y-%m-%d %H:%M:%S.%f"])
def test_clock_times_across_midnight(tmp_path, pattern):
    infos, _, customers = simulate("goliq-auto", "mm1")
    origin = dt.datetime(2024, 3, 1, 23, 59, 30)
    for rows in cycle_logs(infos, customers, "live"):
        log = write(tmp_path / "log.csv", rows, lambda time: f"{origin + dt.timedelta(seconds=time):{pattern}}")
        advice = advise("mm1", tmp_path / "state.json", log, agent="goliq-auto")
    assert (advice.mu, advice.price) == pytest.approx((infos[CYCLES]["mu"], infos[CYCLES]["price"]), rel=1e-3)


FIRST = [[100, 100, 100.1], [100.5, 100.5, 100.7], [100.6, 100.7, 100.8]]
SECOND = [[101, 101, 101.1], [102, 102, 102.1]]


@pytest.fixture
def state(tmp_path):
    advise("mm1", tmp_path / "state.json", write(tmp_path / "first.csv", FIRST))
    return tmp_path / "state.json"


def test_the_same_log_is_not_learned_twice(state, tmp_path):
    latest = advise("mm1", state, write(tmp_path / "second.csv", SECOND))
    before = state.read_bytes()
    for log, cycle in (("second.csv", 2), ("first.csv", 1)):
        again = advise("mm1", state, tmp_path / log)
        assert (again.learned, again.mu, again.cycle) == (False, latest.mu, 3)
        assert f"already learned, as cycle {cycle}" in again.warnings[0]
    assert state.read_bytes() == before


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (FIRST[1:] + SECOND, "row 2 overlaps"),
        ([[50, 50, 51], [52, 52, 53]], "--reopened"),
        (FIRST[2:], "no new customer"),
        ([[101, 100.9, 102], [103, 103, 104]], "row 2, column 'service_start'"),
        ([[101, 101, 103], [102, 102, 104]], "row 3 starts service before row 2"),
        ([[101, 101, np.nan], [102, 102, 104]], "row 2 has no service end"),
        ([[101, np.nan, np.nan], [102, 102, 104]], "row 2 was never served"),
        ([[101, 101, 102], [np.nan, 102, 104]], "row 3, column 'arrival'"),
        ([[100.7, 100.75, 101], [102, 102, 104]], "before the last log's final customer has finished"),
    ],
)
def test_a_bad_log_leaves_the_state_untouched(state, tmp_path, rows, message):
    before = state.read_bytes()
    with pytest.raises(ValueError, match=message):
        advise("mm1", state, write(tmp_path / "bad.csv", rows))
    assert state.read_bytes() == before


def test_a_reopened_queue_does_not_count_the_night_as_a_gap(state, tmp_path):
    advice = advise("mm1", state, write(tmp_path / "morning.csv", np.array(FIRST) - 50), reopened=True)
    assert (advice.cycle, advice.statistics["arrival_rate"]) == pytest.approx((3, 2 / 0.6))


def test_a_state_belongs_to_its_agent_and_scenario(state):
    with pytest.raises(ValueError, match="belongs to goliq-adaptive"):
        advise("mm1", state, agent="goliq")
    with pytest.raises(ValueError, match="other bounds"):
        advise("mh2", state)
    assert advise(g.load_scenario(service=g.Erlang(2)), state).cycle == 2


def test_the_command(tmp_path):
    arguments = "advise", "--scenario", "mm1", "--state", tmp_path / "state.json"
    first = json.loads(goliq(*arguments, "--json").stdout)
    assert [first[key] for key in ("cycle", "mu", "price", "customers")] == pytest.approx([1, 10.85, 5.85, 10])
    printed = goliq(*arguments, write(tmp_path / "log.csv", FIRST)).stdout
    assert "mean_wait         0.05\n" in printed
    assert "Cycle 2, from goliq-adaptive: capacity" in printed
