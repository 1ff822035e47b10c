"""The command that an error prints is one that works."""

import json
import shlex
import sys

import numpy as np
import pandas as pd
import pytest

from goliq_experiments.cli import main

CAME = pd.Timestamp("2026-03-02") + pd.to_timedelta(600 * np.arange(40) + np.arange(40) ** 2, "s")


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    monkeypatch.setattr("warnings.formatwarning", None)

    def run_command(command):
        """The status, the output, and the commands that were suggested."""
        monkeypatch.setattr(sys, "argv", shlex.split(command))
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return stop.value.code, out, [line.strip() for line in err.splitlines() if line.startswith("  goliq")]

    return run_command


def test_one_error_settles_the_columns_and_the_rows_after_them(run):
    services = {"service a": ["soon", *[60] * 39], "service b": 90, "service c": -1}
    pd.DataFrame({"arrival": CAME} | services).to_csv("my log.csv", index=False)
    status, _, commands = run("goliq fit 'my log.csv' --json")
    assert (status, len(commands)) == (2, 2)
    assert sorted(json.loads(run(command)[1])["service"]["mean"] for command in commands) == [60, 90]


def test_the_arrival_is_not_offered_as_the_start_beside_another_time(run):
    log = pd.DataFrame(
        {"Arrival": CAME, "Behandlung": CAME + pd.Timedelta("1min"), "Departure": CAME + pd.Timedelta("3min")}
    )
    log.to_csv("log.csv", index=False)
    assert run("goliq plan log.csv")[2] == ["goliq plan log.csv --start Behandlung"]
    log.drop(columns="Behandlung").to_csv("log.csv", index=False)
    assert run("goliq plan log.csv")[2] == ["goliq plan log.csv --start Arrival"]
