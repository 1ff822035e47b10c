"""Tune the online learners on a suite of scenarios, and write the settings that goliq-gym ships.

    python benchmarks/tune.py families
    python benchmarks/tune.py pool spsa ppo
    python benchmarks/tune.py pool sac --trials 6

The search starts from the settings of the presets. Half of its trials are drawn at random, and half change one or two
values of the best so far. Then it widens: while a value of the best is the highest or the lowest that was tried, it
tries the next one out. Every trial is saved at once, and the same command resumes; --again starts afresh.
The customers come from seeds that no comparison uses.
"""

import argparse
import json
import math
import re
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from filelock import FileLock
from tuning_space import LEARNERS, Ladder

import goliq_baselines
from goliq_agents import GOLiQ, play
from goliq_baselines import SPSA, OnlineSB3
from goliq_experiments.seeds import Purpose, derive_seed
from goliq_gym.scenario_file import world_of
from goliq_gym.support.files import to_json, write_atomically

FILE = Path(goliq_baselines.__file__).with_name("tuning.json")
LOCK = Path(__file__).parents[1] / "build" / "tuning.lock"
CYCLES = 1000
LINEAR_BELOW = 0.01  # A score is a geometric mean of regret shares, but linear below this, since they can be negative.
HOPELESS = 2.0  # A trial stops once it is this many times worse than the best was on the same cases.


class Suite(NamedTuple):
    cases: tuple[str, ...]  # A trial plays each once, on customers of its own.
    learners: tuple[str, ...] = ("spsa", "a2c", "ppo", "sac", "td3")
    own_bounds: bool = False  # Whether its settings serve only the bounds of its scenarios, or their whole world.


SUITES = {
    "presets": Suite(("mm1", "mm1-unstable", "mh2", "lnln")),
    "families": Suite(
        ("hidden-shapes-train", "hidden-demand-train") * 2, ("goliq", *Suite._field_defaults["learners"]), True
    ),
    "pool": Suite(("clinic", "calls", "surge", "erlang-a")),
}


class Hopeless(Exception):
    pass


def regret_share(learner: str, settings: dict, scenario: str, index: int, ceiling: float) -> tuple[float, float]:
    """The mean regret share and the mean regret. Raises ``Hopeless`` as soon as the latter passes the ceiling."""
    seed, runs = derive_seed(0, Purpose.TUNING, index), LEARNERS[learner].runs
    build = {"goliq": partial(GOLiQ, **settings), "spsa": partial(SPSA, settings=settings)}.get(
        learner, partial(OnlineSB3, algorithm=learner, settings=settings)
    )
    regret = 0.0

    def watch(info: dict) -> None:
        nonlocal regret
        regret += info["regret"].mean()
        if regret > ceiling:
            raise Hopeless

    history = play(build(scenario, runs, seed), scenario, CYCLES, seed, samples=1, on_cycle=watch)
    yardstick = world_of(scenario).measures(history.totals, history.member)["yardstick_profit"]
    return float(np.mean(history.regret[:, -1] / np.abs(yardstick))), regret


def score(shares: list[float]) -> float:
    return float(np.sinh(np.arcsinh(np.divide(shares, LINEAR_BELOW)).mean()) * LINEAR_BELOW)


def is_hopeless(shares: list[float], best: list[float]) -> bool:
    return score(shares) > HOPELESS * max(score(best[: len(shares)]), LINEAR_BELOW)


def run_trial(learner: str, settings: dict, suite: Suite, best: dict | None) -> dict:
    """A trial that stops early, or whose networks diverge, has no score."""
    shares, regrets = [], []
    for index, scenario in enumerate(suite.cases):
        # One case may be far worse than the best's before the cases so far are, so its own limit is looser.
        ceiling = HOPELESS**2 * best["regrets"][index] if best and best["regrets"][index] > 0 else math.inf
        try:
            share, regret = regret_share(learner, settings, scenario, index, ceiling)
        except Hopeless:
            break
        except ValueError as error:
            if "must be finite" not in str(error):
                raise
            break
        shares.append(round(share, 5))
        regrets.append(round(regret))
        if best and len(shares) < len(suite.cases) and is_hopeless(shares, best["shares"]):
            break
    finished = len(shares) == len(suite.cases)
    return {"score": round(score(shares), 5) if finished else None, "settings": settings} | {
        "shares": shares,
        "regrets": regrets,
    }


def best_of(trials: list[dict]) -> dict | None:
    return min((trial for trial in trials if trial["score"] is not None), key=lambda t: t["score"], default=None)


def draw(space: dict[str, Ladder], rng: np.random.Generator, near: dict | None) -> dict:
    if near is None:
        return {name: ladder.usual[rng.integers(len(ladder.usual))] for name, ladder in space.items()}
    return near | {name: space[name].beside(near[name], rng) for name in map(str, rng.choice(list(space), 2))}


def beyond_edges(space: dict[str, Ladder], trials: list[dict]) -> list[dict]:
    """The best settings, each time with one value moved past the last that was tried."""
    best = best_of(trials)["settings"]
    tried = {name: [trial["settings"][name] for trial in trials] for name in space}
    return [best | {name: value} for name in space for value in space[name].beyond(best[name], tried[name])]


def proposals(learner: str, trials: list[dict], first: dict | None, limit: int | None) -> Iterator[dict]:
    """What to try next, as ``trials`` grows. A ``limit`` replaces the learner's budget, and leaves no room to widen."""
    budget, space = limit or LEARNERS[learner].trials, LEARNERS[learner].space
    if first and all(trial["settings"] != first for trial in trials):
        yield first
    for attempt in range(100 * budget):
        if len(trials) >= budget:
            break
        best = best_of(trials) if len(trials) >= budget // 2 else None
        settings = draw(space, np.random.default_rng(attempt), best and best["settings"])
        if all(trial["settings"] != settings for trial in trials):
            yield settings
    while not limit and (wider := beyond_edges(space, trials)):
        yield wider[0]


def store(name: str, learner: str, trials: list[dict]) -> None:
    controls = world_of(SUITES[name].cases[0]).controls
    bounds = {"bounds": [controls.capacity_bounds, controls.price_bounds]} if SUITES[name].own_bounds else {}
    with FileLock(LOCK):  # Another process may be tuning another learner.
        document = json.loads(FILE.read_text())
        suite = document.setdefault(name, {"world": controls.world, **bounds, "cases": SUITES[name].cases})
        suite.setdefault("learners", {})[learner] = {"best": best_of(trials)["settings"], "trials": trials}
        # Each trial on one line.
        write_atomically(FILE, re.sub(r"\n {6,}|\n {5}(?=\})", " ", to_json(document)) + "\n")


def tune(name: str, learner: str, again: bool, limit: int | None, start_from: str) -> None:
    document = json.loads(FILE.read_text())
    trials = [] if again else document.get(name, {}).get("learners", {}).get(learner, {}).get("trials", [])
    if any("shares" not in trial for trial in trials):
        raise SystemExit(f"the trials of {learner} on {name} cannot be resumed; replace them with --again")
    first = document[start_from]["learners"].get(learner, {}).get("best")
    for settings in proposals(learner, trials, first, limit):
        start = time.process_time()
        trials.append(run_trial(learner, settings, SUITES[name], best_of(trials)))
        print(learner, len(trials), f"{time.process_time() - start:.0f} s", trials[-1], flush=True)
        if best_of(trials):
            store(name, learner, trials)


def edges(learner: str, record: dict) -> list[str]:
    """The settings whose best value is the highest or lowest that was tried. No discount is lower than 0."""
    ordered = [name for name, ladder in LEARNERS[learner].space.items() if ladder.ordered]
    best, found = record["best"], []
    for name in ordered:
        rungs = LEARNERS[learner].space[name].rungs
        tried = sorted((trial["settings"][name] for trial in record["trials"]), key=rungs.index)
        if best[name] in (tried[0], tried[-1]) and (name, best[name]) != ("gamma", 0):
            found.append(name)
    return found


def print_table() -> None:
    print("| suite | learner | trials | played to the end | settings, in bold if on an edge |\n|---|---|--:|--:|---|")
    for name, suite in json.loads(FILE.read_text()).items():
        for learner, record in suite["learners"].items():
            finished = sum(trial["score"] is not None for trial in record["trials"])
            marks = dict.fromkeys(edges(learner, record), "**{}**")
            settings = ", ".join(marks.get(key, "{}").format(f"{key} {value}") for key, value in record["best"].items())
            print(f"| {name} | `{learner}` | {len(record['trials'])} | {finished} | {settings} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suite", nargs="?", choices=SUITES, help="without one, print the settings in use")
    parser.add_argument("learners", nargs="*", help="by default all")
    parser.add_argument("--again", action="store_true", help="forget the saved trials")
    parser.add_argument("--trials", type=int, help="stop after this many in all, without widening")
    parser.add_argument("--start-from", choices=SUITES, default="presets", help="first try this suite's settings")
    arguments = parser.parse_args()
    if arguments.trials is not None and arguments.trials < 1:
        parser.error("--trials must be at least 1")
    if arguments.suite:
        known = SUITES[arguments.suite].learners
        if unknown := set(arguments.learners) - set(known):
            parser.error(f"unknown learner {unknown.pop()}; choose from {', '.join(known)}")
        for learner in arguments.learners or known:
            tune(arguments.suite, learner, arguments.again, arguments.trials, arguments.start_from)
    print_table()


if __name__ == "__main__":
    main()
