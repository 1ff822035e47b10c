import csv
import json
import signal
from functools import partial
from html.parser import HTMLParser

import loky
import numpy as np
import pytest
import stable_baselines3 as sb3

import goliq_gym as g
from goliq_agents import Agent, GOLiQ, GOLiQAuto, play
from goliq_experiments import Results, compare, evaluate, train
from goliq_experiments.comparison import dispatch, executors
from goliq_experiments.comparison.statistics import describe_regret
from helpers import ENV, started

SMALL = {"cycles": 30, "runs": 12, "rl_runs": 2}


class Still(Agent):
    def learn(self, observations, rewards):
        pass


class Diverges(Agent):
    def learn(self, observations, rewards):
        self.mu[-1] = np.nan


class Peeks(Agent):
    def learn(self, observations, rewards):
        self.mu[:] = self.view.optimal_mu


def without_times(results):
    return results.table().drop(columns="seconds").to_json(double_precision=15)


def test_every_agent_meets_the_customers_of_the_recorded_seeds():
    results = compare("mm1", {"a": Still, "b": Still("mm1", runs=7)}, cycles=20, runs=260)
    assert results.agents["a"]["per_run"] == results.agents["b"]["per_run"]
    env = started(results.data["first_environment_seed"] + 255)
    assert results.agents["a"]["per_run"]["regret"][255] == pytest.approx(-sum(env.step([0, 0])[1] for _ in range(20)))


def test_the_statistics_by_hand():
    agents = compare(
        "mm1-unstable", {"goliq": "goliq", "hot": partial(Still, start=(3, 2)), "still": Still}, **SMALL
    ).agents
    still, regrets = agents["still"], np.array(agents["still"]["per_run"]["regret"])
    assert still["regret"]["iqm"] == pytest.approx(np.sort(regrets)[3:9].mean())
    assert still["beats_goliq"] == np.mean(regrets < agents["goliq"]["per_run"]["regret"])
    assert (still["mu"], still["price"], still["overloaded"]) == (8.5, 4.5, 0)
    assert still["gap"] == pytest.approx(1 - g.steady_profit("mm1", 8.5, 4.5) / 13.1261, abs=1e-5)
    assert [agents["hot"][key] for key in ("gap", "unstable", "overloaded")] == [None, 1, 1]
    assert (agents["goliq"]["knows"], still["knows"]) == (["demand", "costs"], [])


def test_the_bootstrap_interval_has_its_coverage():
    samples = np.random.default_rng(0).normal(size=(300, 100))
    covered = [(d := describe_regret(sample, 0))["ci_low"] < 0 < d["ci_high"] for sample in samples]
    assert abs(np.mean(covered) - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 300)


def test_failures_are_reported_and_the_others_finish(tmp_path):
    results = compare("mm1", [Diverges, Peeks, "goliq"], cycles=5, runs=1, out=tmp_path)
    assert [entry["status"] for entry in results.agents.values()] == ["diverged", "failed", "ok"]
    assert results.agents["goliq"]["regret"]["ci_low"] is None
    for text in (str(results), (tmp_path / "report.html").read_text("utf-8")):
        assert "Peeks failed: AttributeError: this agent may not read optimal_mu" in text


def test_processes_give_the_same_numbers():
    scenario = g.load_scenario(demand=lambda price: 9 - price)
    serial, parallel = (compare(scenario, ["goliq", "ppo", "sac", Still], jobs=jobs, **SMALL) for jobs in (1, 2))
    assert set(serial.table()["status"]) == {"ok"}
    assert without_times(serial) == without_times(parallel)


def test_ctrl_c_while_the_workers_start_is_not_lost(monkeypatch):
    monkeypatch.setattr(loky.ProcessPoolExecutor, "submit", lambda *_: signal.raise_signal(signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), executors.local_pool(2):
        pass
    assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler


def test_protocols_are_ranked_apart_and_scenarios_share_one_table():
    trained = GOLiQAuto("mm1")
    play(trained, "mm1", 50)
    model = sb3.PPO("MlpPolicy", ENV, seed=0)
    results = compare(["mm1", "mh2"], {"goliq": "goliq", "trained": trained, "model": model}, **SMALL)
    assert [(entry["protocol"], entry["training_steps"]) for entry in results.agents.values()] == [
        ("online", None),
        ("pretrained", 50),
        ("pretrained", 0),
    ]
    assert "other decisions" in results.data["scenarios"]["mh2"]["agents"]["trained"]["error"]
    online, pretrained = str(results).split("Mean regret")[1:]
    assert online.splitlines()[1].split() == ["agent", "mm1", "mh2"]
    assert [line.split()[0] for line in online.splitlines()[3:] if line] == ["goliq"]
    assert [line.split()[0] for line in pretrained.splitlines()[3:]] == ["trained", "model"]


def test_a_narrow_terminal_loses_no_number(monkeypatch):
    results = compare("mm1", "goliq,heavy-traffic-corrected", **SMALL)
    with monkeypatch.context() as terminal:
        terminal.setenv("COLUMNS", "80")
        terminal.setattr("sys.stdout.isatty", lambda: True)
        narrow = str(results)
    assert max(map(len, narrow.splitlines())) <= 80
    assert {word for word in str(results).split() if word[-1].isdigit()} <= set(narrow.split())


def test_only_missing_or_damaged_pieces_run_again(tmp_path, monkeypatch):
    settings = {"cycles": 10, "runs": 1000, "out": tmp_path}
    first = compare("mm1", "goliq", **settings)
    missing, damaged, *_ = (tmp_path / "pieces").glob("*.npz")
    missing.unlink()
    damaged.write_bytes(b"PK\x03\x04 cut short")
    ran, run_piece = [], dispatch.run_piece
    monkeypatch.setattr(dispatch, "run_piece", lambda piece: ran.append(piece.first_run) or run_piece(piece))
    assert without_times(compare("mm1", "goliq", **settings)) == without_times(first)
    assert len(ran) == 2


def test_other_settings_neither_reuse_nor_replace_a_folder(tmp_path):
    def demand(slope):
        return g.load_scenario(demand=lambda price: 9 - slope * price)

    settings = {"scenario": demand(1), "agents": {"a": partial(GOLiQ, step=lambda k: 1 / k)}, "out": tmp_path} | SMALL
    compare(**settings)
    before = (tmp_path / "results.json").read_bytes()
    for change in (
        {"seed": 1},
        {"cycles": 31},
        {"scenario": "mh2"},
        {"agents": "spsa"},
    ):
        with pytest.raises(ValueError, match=f"different {next(iter(change))}.*--overwrite"):
            compare(**settings | change)
    assert (tmp_path / "results.json").read_bytes() == before
    replaced = compare(**settings | {"seed": 1}, overwrite=True)
    assert without_times(replaced) == without_times(compare(**settings | {"seed": 1, "out": None}))


def test_a_folder_with_someone_elses_report_is_left_alone(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(ValueError, match=r"already has report\.html"):
        compare("mm1", "goliq", out=tmp_path, **SMALL)


def test_the_files_stand_alone_and_names_stay_text(tmp_path):
    names = ["<script>alert(1)</script>", "=1+1", r"_$\frac$[/b]"]
    scenarios = {"../<b>shop</b>": "mm1", "@fixed": g.load_scenario(mu_bounds=(9, 9), price_bounds=(4, 4))}
    results = compare(scenarios, dict.fromkeys(names, Still), out=tmp_path / "out", **SMALL)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert len(list((tmp_path / "out" / "figures").glob("*.pdf"))) == 7

    tags, sources, texts = set(), [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attrs: (
        tags.add(tag),
        sources.extend(v for k, v in attrs if k in ("src", "href")),
    )
    parser.handle_data = texts.append
    parser.feed((tmp_path / "out" / "report.html").read_text("utf-8"))
    assert not tags & {"script", "b"}
    assert {*names, *scenarios} <= set(texts)
    assert all(source.startswith("data:") for source in sources)

    for file, rows in (("summary", 6), ("runs", 72), ("curves", 180)):
        table = list(csv.DictReader((tmp_path / "out" / f"{file}.csv").read_text("utf-8").splitlines()))
        assert len(table) == rows
        assert {row["agent"] for row in table} == {names[0], "'=1+1", names[2]}
    assert Results.load(tmp_path / "out").summary() == results.summary()
    assert names[2] in str(results)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"agents": "goliq-atuo"}, "did you mean 'goliq-auto'"),
        ({"agents": "goliq,goliq"}, "two agents"),
        ({"agents": "nowhere:Agent"}, "cannot import"),
        ({"agents": "helpers:stated"}, "did you mean 'started'"),
        ({"agents": [3]}, "not an Agent"),
        ({"agents": ""}, "empty"),
        ({"runs": 10**9}, "limit of 100,000"),
        ({"rl_runs": 10**9}, "limit of 10,000"),
        ({"cycles": 10**12}, "limit"),
        ({"scenario": g.load_scenario(cycle_length=g.LinearSchedule(1, 1e7))}, "cycle 1000"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, keywords, message):
    with pytest.raises(ValueError, match=message):
        compare(**keywords, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_training_learns_saves_and_joins_a_comparison(tmp_path):
    policy = train("mm1", steps=60_000, out=tmp_path)
    curve = json.loads((tmp_path / "policy.json").read_text())["options"]["training"]["curve"]
    assert len(curve) == len(list((tmp_path / "checkpoints").iterdir())) == 10
    assert curve[-1]["regret"] < curve[0]["regret"] / 10
    assert (tmp_path / "learning-curve.png").exists()
    (scored,) = evaluate(tmp_path, **SMALL).agents.values()
    joined = compare("mm1", {"goliq": "goliq", "ppo": policy}, **SMALL).agents["ppo"]
    assert (joined["protocol"], joined["training_steps"]) == ("pretrained", 61_440)
    assert scored["regret"] == joined["regret"]
    with pytest.raises(ValueError, match="earlier training"):
        train("mm1", steps=1, out=tmp_path)


@pytest.mark.parametrize("algorithm", ["a2c", "sac", "td3"])
def test_the_other_algorithms_train(algorithm):
    policy = train("me8", algorithm, steps=2560, reward="profit")
    assert policy.training["algorithm"] == algorithm
    assert evaluate(policy, **SMALL).agents["policy"]["status"] == "ok"
