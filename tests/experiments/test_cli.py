import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from helpers import GOLIQ, goliq

AGENT = """
import os, pathlib, time
from goliq_agents import GOLiQ

class Slow(GOLiQ):
    def begin_episode(self):
        print("an agent's chatter")
        pathlib.Path(os.environ.get("MARKS", "."), f"{os.getpid()}.running").touch()
        time.sleep(float(os.environ.get("PAUSE", 0)))
"""
JOB = ["compare", "--agents", "mine:Slow", "--cycles", "20", "--runs", "1500", "--json"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(AGENT)
    return tmp_path


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """A folder in which JOB has run to its end in one process, and the regret it found."""
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "mine.py").write_text(AGENT)
    result = goliq(*JOB, "--out", "out", cwd=folder)
    assert result.returncode == 0
    return folder, regret(result.stdout)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


@pytest.fixture
def start():
    """Start a command as a terminal would. Whatever is still running at the test's end is killed."""
    processes = []

    def hear_ctrl_c():  # A test run in the background passes on its deafness otherwise.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def launch(command, cwd, **variables):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        terminal = {"start_new_session": True, "preexec_fn": hear_ctrl_c}
        processes.append(subprocess.Popen(command, cwd=cwd, env=os.environ | variables, **terminal, **pipes))
        return processes[-1]

    yield launch
    for process in processes:
        with process, contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def regret(output):
    return json.loads(output)["agents"]["mine:Slow"]["regret"]


def test_optimum():
    expected = {"mu": 7.1031, "price": 4.0234, "profit": 13.1261, "mean_wait": 0.3823, "utilisation": 0.7309}
    assert json.loads(goliq("optimum", "--json").stdout) == pytest.approx(expected, abs=1e-4)
    assert "16.8559" in goliq("optimum", "--scenario", "mh2").stdout


def test_compare_prints_one_json_document_and_writes_a_plot(folder):
    result = goliq("compare", "--agents", "goliq,ppo,mine:Slow", "--cycles", 20, "--rl-runs", 2, "--json", cwd=folder)
    agents = json.loads(result.stdout)["agents"]
    assert [(name, entry["runs"]) for name, entry in agents.items()] == [("goliq", 200), ("ppo", 2), ("mine:Slow", 200)]
    assert all({"mu", "price", "gap"} <= entry.keys() for entry in agents.values())
    regrets = agents["goliq"]["regret"]
    assert regrets["ci_low"] < regrets["mean"] < regrets["ci_high"]
    assert agents["ppo"]["regret"]["ci_low"] is None
    assert "chatter" in result.stderr
    assert len(list(folder.glob("goliq-results/*/figures/mm1-online-regret.png"))) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("optimum --scenario mm2", "did you mean 'mm1'"),
        ("optimum --scenario nowhere.toml", "no such file: nowhere.toml"),
        ("compare --runs 1000000000", "limit of 100,000"),
        ("compare --runs many", "--runs"),
        ("compare --agent goliq", "--agents"),
        ("compare --agents goliq --out mine.py", "is a file"),
        ("train --algorithm dqn", "unknown algorithm"),
        ("evaluate mine.py", "not a goliq-agent file"),
        ("reproduce prising", "did you mean 'pricing'"),
        ("fit mine.py", "mine.py"),
        ("advise --scenario mm1 --state mine.py", "not a goliq-advice file"),
        ("comprae", "comprae"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(folder, arguments, cause):
    result = goliq(*arguments.split(), cwd=folder)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert cause in result.stderr
    assert (folder / "mine.py").read_text() == AGENT


@pytest.mark.parametrize(("stop", "jobs"), [(signal.SIGINT, "1"), (signal.SIGINT, "2"), (signal.SIGKILL, "2")])
def test_a_stopped_comparison_is_quiet_and_resumes(folder, start, undisturbed, stop, jobs):
    process = start([*GOLIQ, *JOB, "--out", "out", "--jobs", jobs], folder, PAUSE="1")
    wait_for(lambda: list(folder.glob("out/pieces/*.npz")))
    # A terminal sends Ctrl-C to the whole group. A kill hits the parent alone, and its workers must follow it.
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert "Traceback" not in errors
    assert not (folder / "out" / "results.json").exists()
    resumed = goliq(*JOB, "--out", "out", "--unchanged", cwd=folder)
    assert "pieces resumed" in resumed.stderr
    assert regret(resumed.stdout) == undisturbed[1]


def test_an_edited_agent_does_not_resume_the_old_ones_results(undisturbed):
    folder, before = undisturbed
    (folder / "mine.py").write_text(AGENT.replace("""print("an agent's chatter")""", "self.mu[:] = 14"))
    result = goliq(*JOB, "--out", "out", cwd=folder)
    assert "resumed" not in result.stderr
    assert regret(result.stdout)["mean"] != before["mean"]


def test_ctrl_c_inside_a_callback_from_c_still_stops_quietly(folder):
    interrupt = "import ctypes, signal; ctypes.CFUNCTYPE(None)(lambda: signal.default_int_handler(2, None))()"
    (folder / "mine.py").write_text(AGENT.replace("""print("an agent's chatter")""", interrupt))
    result = goliq(*JOB, cwd=folder)
    assert (result.returncode, result.stdout) == (130, "")
    assert "Traceback" not in result.stderr


def test_ctrl_c_stops_training(tmp_path, start):
    process = start([*GOLIQ, "train", "--out", "out", "--steps", "100000000"], tmp_path)
    wait_for((tmp_path / "out").exists)
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(folder, start, undisturbed):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    address, dask, elsewhere = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"], folder / "elsewhere"
    elsewhere.mkdir()  # The workers cannot import mine.py from there.
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    start([*dask, "scheduler", "--port", port, *local], elsewhere)
    worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]
    victim, survivor = (start(worker, elsewhere, PAUSE="1", MARKS=str(folder)) for _ in range(2))
    assert any("Registered to" in line for line in victim.stderr)
    client = start([*GOLIQ, *JOB, "--out", "out", "--scheduler", address], folder)
    wait_for((folder / f"{victim.pid}.running").exists)
    victim.kill()
    assert not (folder / "out" / "results.json").exists()
    output, errors = client.communicate(timeout=180)
    assert client.returncode == 0, errors
    assert (folder / f"{survivor.pid}.running").exists()
    assert regret(output) == undisturbed[1]
