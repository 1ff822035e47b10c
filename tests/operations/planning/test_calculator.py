"""The calculator, against published values and a birth-death chain."""

import json

import numpy as np
import pytest

from goliq_operations.planning.calculator import calculate
from helpers import ROOT, goliq, python


def test_the_textbook_case_from_the_command_line_loads_nothing_heavy():
    printed = python(
        "import sys; from goliq_experiments.cli import app\n"
        "app('plan --arrivals 200/h --service 3min --json'.split(), standalone_mode=False)\n"
        "assert not {'numba', 'pandas', 'pyarrow', 'matplotlib'} & sys.modules.keys()"
    )
    document = json.loads(printed)
    released = json.loads((ROOT / "tests/stored/v3/calculator.json").read_text())
    assert document.keys() >= released.keys() and document["levels"][0] == pytest.approx(released["levels"][0])
    levels = {level["servers"]: level for level in document["levels"]}
    assert (document["servers"], list(levels)) == (14, [12, 13, 14, 15, 16, 17])
    assert (levels[14]["service_level"], levels[14]["occupancy"]) == pytest.approx((0.88835, 10 / 14), abs=1e-5)


def test_with_patience_it_is_erlang_a():
    result = calculate(
        "100/30min", "150s", wrap_up="30s", patience="2min", target="none", max_abandoned="3%", servers=5
    )
    for level in result.levels:
        present = np.arange(300)
        waiting = np.maximum(present - level.servers, 0)
        chances = np.append(1, np.cumprod(200 / 3600 / ((present - waiting) / 180 + waiting / 120)[1:]))
        queue, busy = np.array([waiting, present - waiting]) @ chances / chances.sum()
        expected = queue * 18, queue * 18 / 120, busy / level.servers
        assert (level.mean_wait, level.abandoned, level.occupancy) == pytest.approx(expected)
        assert (level.abandoned <= 0.03) == (level.servers >= result.servers)
    assert result.levels[0].servers == 5


def test_occupancy_demand_and_shrinkage():
    result = calculate("100/h", "3min", demand=2, max_occupancy="50%", shrinkage="20%")
    assert (result.servers, result.levels[2].rostered) == (20, 25)
    assert calculate("1/day", "1min").servers == 1


@pytest.mark.parametrize("arrivals", ["200", "0/h", "-5/h", "200/0min", "200/week", "1e9/s", "9999999/s"])
def test_a_rate_that_is_none_or_too_large_is_refused(arrivals):
    with pytest.raises(ValueError, match=r"--arrivals is|limit"):
        calculate(arrivals, "3min")


def test_a_flag_that_needs_a_file_is_not_ignored():
    result = goliq("plan", "--arrivals", "200/h", "--service", "3min", "--wage", "20")
    assert (result.returncode, "--wage has no use" in result.stderr) == (2, True)
