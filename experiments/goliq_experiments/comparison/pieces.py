"""The unit of work: some runs of one agent on one scenario. A piece's result depends on the piece alone."""

import dataclasses
import io
import threading
import time
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from goliq_agents import History, View, play
from goliq_experiments.comparison.entrants import Entrant
from goliq_experiments.seeds import Purpose, derive_seed
from goliq_gym import Scenario
from goliq_gym.support.files import write_atomically

RUNS_PER_PIECE = 250
_CURVES_KEPT_ONCE = ("cycles", "customers")
# Stable-Baselines3 draws from global generators, so two pieces must not overlap on a worker with several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Piece:
    scenario: Scenario
    entrant: Entrant
    cycles: int
    seed: int
    first_run: int
    runs: int
    samples: int = 200


@dataclass(frozen=True)
class Outcome:
    """A history, or the reason why there is none."""

    history: History | None
    seconds: float = 0.0
    status: str = "ok"
    error: str | None = None


def split(scenario: Scenario, entrant: Entrant, cycles: int, runs: int, seed: int, samples: int = 200) -> list[Piece]:
    size = 1 if entrant.is_rl else RUNS_PER_PIECE
    return [
        Piece(scenario, entrant, cycles, seed, first, min(size, runs - first), samples)
        for first in range(0, runs, size)
    ]


def run_piece(piece: Piece) -> Outcome:
    """Run i of every agent meets the customers of the environment seed ``derive_seed(seed, CUSTOMERS) + i``."""
    with _ONE_AT_A_TIME:
        try:
            view = View.of(piece.scenario, piece.entrant.knows)
            agent_seed = derive_seed(piece.seed, Purpose.AGENTS, piece.first_run)
            agent = piece.entrant.factory(view, runs=piece.runs, seed=agent_seed)
            if agent.runs != piece.runs:
                raise ValueError(f"its factory was asked for {piece.runs} runs and built {agent.runs}; pass runs= on")
            start = time.perf_counter()
            first_seed = derive_seed(piece.seed, Purpose.CUSTOMERS) + piece.first_run
            history = play(agent, piece.scenario, piece.cycles, first_seed, samples=piece.samples)
            return Outcome(history, time.perf_counter() - start)
        except (Exception, SystemExit) as error:
            return failure(error)


def failure(error: BaseException) -> Outcome:
    message = " ".join(str(error).split())
    # Either the environment refused an action, or torch refused a network's output.
    diverged = "actions must be finite" in message or "invalid values: tensor" in message
    return Outcome(None, status="diverged" if diverged else "failed", error=f"{type(error).__name__}: {message[:300]}")


def join(outcomes: Sequence[Outcome]) -> Outcome:
    """All pieces of one agent, in order. One failure fails it: dropping its bad runs would flatter it."""
    if failed := [outcome for outcome in outcomes if outcome.history is None]:
        return failed[0]
    histories = [vars(outcome.history) for outcome in outcomes]
    fields = {
        name: first if name in _CURVES_KEPT_ONCE else np.concatenate([history[name] for history in histories])
        for name, first in histories[0].items()
    }
    return Outcome(History(**fields), sum(outcome.seconds for outcome in outcomes))


def save_outcome(path: Path, outcome: Outcome) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, seconds=outcome.seconds, **vars(outcome.history))
    write_atomically(path, buffer.getvalue())


def load_outcome(path: Path) -> Outcome | None:
    """A saved piece, or None if it is missing or damaged and has to run again."""
    try:
        with path.open("rb") as stream, np.load(stream) as saved:
            history = History(**{field.name: saved[field.name] for field in dataclasses.fields(History)})
            return Outcome(history, float(saved["seconds"]))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
