"""Each experiment with few runs, and its qualitative result."""

import json
import re

import pandas as pd
import pytest

from goliq_experiments import reproduce
from goliq_experiments.reproduction import run
from goliq_experiments.reproduction.run import EXPERIMENTS
from helpers import goliq

# For each experiment: its runs here, and the verdicts of the claims whose subjects match these patterns.
EXPECTED = {
    "pricing": (100, {"optimal|decision|Regret|^c in": "agrees", "^d in": "differs"}),
    "staffing": (200, {"optimal|decision": "agrees", "^c in": "differs"}),
    "joint": (400, {"optimal|decision|Regret": "agrees", "√R": "differs"}),
    "heavy-traffic": (16, {"service SCV|market size": "agrees"}),
    "robustness": (16, {r"Hessian|step (2|1|0\.5|0\.1|0\.01) |D = 0\.0[12]": "agrees"}),
    "goliq-h": (100, {"4/k": "agrees"}),
    "unstable-start": (200, {"load": "agrees"}),
    "mg1": (100, {".": "agrees"}),
    "lnln": (50, {"decision": "agrees", "optimum": "cannot be checked"}),
    "market-size": (1, {"optimal load": "agrees", "limits|average price": "differs"}),
    "two-regrets": (200, {".": "agrees"}),
    "decomposition": (100, {"suboptimality|squared error": "agrees", "nonstationarity": "cannot be checked"}),
}
CHOSEN_INPUTS = {"unstable-start": 1, "mg1": 3, "market-size": 1}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_qualitative_result(name, tmp_path):
    runs, verdicts = EXPECTED[name]
    claims = reproduce(name, runs=runs, out=tmp_path)[name]
    for pattern, verdict in verdicts.items():
        matching = [claim for claim in claims if re.search(pattern, claim.subject)]
        assert {claim.verdict for claim in matching} == {verdict}, matching
    assert (tmp_path / "report.md").read_text("utf-8").count("†") == CHOSEN_INPUTS.get(name, 0)
    assert (tmp_path / f"{name}.pdf").stat().st_size > 5000
    assert (tmp_path / "report.html").read_text("utf-8").count("<tr><td>") == len(claims)
    finals = pd.read_csv(tmp_path / f"{name}.csv").groupby("series")["regret"].last()
    for series in finals.index[finals.index.str.startswith("goliq-auto")]:
        assert finals[series] < finals[series.replace("-auto", "")] / 5


def test_several_jobs_give_the_same_files(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "EXPERIMENTS", {name: EXPERIMENTS[name] for name in ("pricing", "staffing")})
    alone, together = (reproduce(runs=3, out=tmp_path / str(jobs), jobs=jobs) for jobs in (1, 2))
    assert list(alone.items()) == list(together.items())
    for name in ("pricing.csv", "staffing.png", "report.md"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()


@pytest.mark.parametrize("name", ["pricing.csv", "pricing.pdf", "claims.json", "report.md"])
def test_a_file_from_something_else_is_kept(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(ValueError, match=f"already has {name}"):
        reproduce("pricing", out=tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_the_command(tmp_path):
    assert [line.split()[0] for line in goliq("reproduce", "--list").stdout.splitlines()] == list(EXPECTED)
    printed = json.loads(goliq("reproduce", "pricing", "--runs", 5, "--json", cwd=tmp_path).stdout)
    assert printed["experiments"]["pricing"][0]["measured"] == "3.5312"
