"""A comparison's folder: what is resumed, what runs again, and what is left alone."""

import dataclasses
import json
import sys
import types
from functools import partial

import pytest

import goliq_gym as g
from goliq_agents import Agent
from goliq_experiments import Results, compare
from goliq_experiments.comparison import dispatch, resume

TINY = {"cycles": 5, "runs": 3}


class Holds(Agent):
    def __init__(self, scenario, runs=1, seed=0, *, read):
        super().__init__(scenario, runs, seed, start=(read(), 4))

    def learn(self, observations, rewards):
        pass


@pytest.fixture(autouse=True)
def ran(monkeypatch):
    """The agents of the pieces that have run. No report is drawn, for speed."""
    names, run_piece = [], dispatch.run_piece
    monkeypatch.setattr(dispatch, "run_piece", lambda piece: names.append(piece.entrant.name) or run_piece(piece))
    monkeypatch.setattr("goliq_experiments.comparison.results.write_report", lambda *_: None)
    return names


def regrets(results):
    return {name: entry["per_run"]["regret"] for name, entry in results.agents.items()}


def files(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file() and file.name != "lock"}


@dataclasses.dataclass(slots=True)
class Slotted:
    mu: int


def from_a_path(mu, tmp_path, monkeypatch):
    (tmp_path / "mu.txt").write_text(str(mu))
    return partial(lambda path: float(path.read_text()), tmp_path / "mu.txt")


def from_a_module(mu, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "their_settings", types.SimpleNamespace(MU=mu))
    return lambda: __import__("their_settings").MU


@pytest.mark.parametrize(
    "reader",
    [from_a_path, from_a_module, lambda mu, *_: partial(getattr, Slotted(mu), "mu"), lambda mu, *_: range(mu).__len__],
    ids=["path", "module", "slots", "range"],
)
def test_a_users_agent_never_gets_its_earlier_results(tmp_path, monkeypatch, ran, reader):
    for mu in (8, 12):
        agents = {"goliq": "goliq", "mine": partial(Holds, read=reader(mu, tmp_path, monkeypatch))}
        assert compare("mm1", agents, out=tmp_path / "out", **TINY).agents["mine"]["mu"] == pytest.approx(mu)
    assert ran == ["goliq", "mine", "mine"]
    assert len(list(tmp_path.glob("out/pieces/*.npz"))) == 2


def test_unchanged_resumes_the_last_call_and_no_earlier_one(tmp_path, ran):
    def interrupt():
        raise KeyboardInterrupt

    def call(read, **keywords):
        return compare("mm1", {"mine": partial(Holds, read=read)}, out=tmp_path, **TINY, **keywords).agents["mine"]

    assert call(lambda: 8) == call(lambda: 8, unchanged=True)
    assert len(ran) == 1
    with pytest.raises(KeyboardInterrupt):
        call(interrupt)
    assert call(lambda: 12, unchanged=True)["mu"] == pytest.approx(12)


def test_a_scenarios_function_may_change_behind_its_name(tmp_path):
    market = {}

    def demand(price):
        return market["size"] - price

    for market["size"] in (9, 11):
        found = compare(g.load_scenario(demand=demand), "static-optimum", out=tmp_path, **TINY)
    expected = compare(g.load_scenario(demand=lambda price: 11 - price), "static-optimum", **TINY)
    assert regrets(found) == regrets(expected)


@pytest.mark.parametrize("scenario", ["mm1", "hidden-shapes", "clinic"])
def test_built_in_agents_resume_until_our_code_changes(tmp_path, ran, monkeypatch, scenario):
    first, second = (compare(scenario, "spsa", out=tmp_path, **TINY) for _ in range(2))
    assert (first.data, ran) == (second.data, ["spsa"])
    monkeypatch.setattr(resume, "_own_source", lambda: "edited")
    compare(scenario, "spsa", out=tmp_path, **TINY)
    assert ran == ["spsa"] * 2


def test_a_piece_is_never_taken_for_another_agents(tmp_path):
    compare("mm1", {"a": "random"}, out=tmp_path, **TINY)
    (tmp_path / "settings.json").unlink()
    with pytest.raises(ValueError, match="unknown settings"):
        compare("mm1", {"a": "static-optimum"}, out=tmp_path, **TINY)
    replaced = compare("mm1", {"a": "static-optimum"}, out=tmp_path, overwrite=True, **TINY)
    assert regrets(replaced) == regrets(compare("mm1", {"a": "static-optimum"}, **TINY))
    assert regrets(Results.load(tmp_path)) == regrets(replaced)


def test_pieces_swapped_by_hand_run_again(tmp_path):
    first = compare("mm1", "random,goliq", out=tmp_path, **TINY)
    one, other = tmp_path.glob("pieces/*.npz")
    one.write_bytes(other.read_bytes())
    assert regrets(compare("mm1", "random,goliq", out=tmp_path, **TINY)) == regrets(first)


def test_a_strangers_settings_do_not_make_a_folder_ours(tmp_path):
    for name in ("settings.json", "pieces/act1/thesis.tex", "figures/career-paths.png"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(json.dumps({"theme": "dark"}))
    before = files(tmp_path)
    with pytest.raises(ValueError, match=r"settings\.json, which goliq has no record"):
        compare("mm1", "goliq", out=tmp_path, overwrite=True, **TINY)
    assert files(tmp_path) == before
    del before[tmp_path / "settings.json"]
    (tmp_path / "settings.json").unlink()
    for agent in ("goliq", "random"):
        compare("mm1", agent, out=tmp_path, overwrite=True, **TINY)
    assert files(tmp_path).items() > before.items()


def test_a_wrong_scheduler_costs_no_results(tmp_path, monkeypatch):
    def refuse(*arguments, **keywords):
        raise OSError("nobody there")

    compare("mm1", "goliq", out=tmp_path, **TINY)
    before = files(tmp_path)
    monkeypatch.setattr("distributed.Client", refuse)
    with pytest.raises(ConnectionError, match="cannot reach a Dask scheduler"):
        compare("mm1", "random", out=tmp_path, overwrite=True, scheduler="nowhere", **TINY)
    assert files(tmp_path) == before


def test_a_second_comparison_cannot_enter_a_folder_in_use(tmp_path):
    def intrude():
        with pytest.raises(ValueError, match="in use"):
            compare("mm1", "random", out=tmp_path, overwrite=True, **TINY)
        return 8

    assert compare("mm1", {"a": partial(Holds, read=intrude)}, out=tmp_path, **TINY).agents["a"]["status"] == "ok"
