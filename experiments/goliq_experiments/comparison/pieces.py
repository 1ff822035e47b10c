"""The unit of work: some runs of one agent on one scenario. A piece's result depends on the piece alone."""

import dataclasses
import sysconfig
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from goliq_agents import Agent, History, View, play
from goliq_agents.loop import Driver
from goliq_experiments.comparison.entrants import Entrant
from goliq_experiments.seeds import Purpose, derive_seed
from goliq_gym.controls import Controls

RUNS_PER_PIECE = 250
OWN_PACKAGES = ("goliq_gym", "goliq_agents", "goliq_baselines", "goliq_output", "goliq_experiments")
_LONGEST_MESSAGE, _LONGEST_TRACEBACK = 300, 20_000
# From the environment about an action, from torch about a network's output, and from `_checked`.
_SIGNS_OF_DIVERGENCE = ("actions must be finite", "invalid values: tensor", "decision is not finite")
# Stable-Baselines3 draws from global generators, so two pieces must not overlap on a worker with several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Piece:
    """The runs from ``first_run`` on, with curves kept at up to ``samples`` steps."""

    scenario: Controls
    entrant: Entrant
    cycles: int
    seed: int
    first_run: int
    runs: int
    samples: int = 200


@dataclass(frozen=True)
class Outcome:
    """A history, or the reason why there is none. ``read`` names what wrappers used that no agent is shown."""

    history: History | None
    seconds: float = 0.0
    status: str = "ok"
    error: str | None = None
    traceback: str | None = None
    read: tuple[str, ...] = ()


def split(scenario: Controls, entrant: Entrant, cycles: int, runs: int, seed: int, samples: int = 200) -> list[Piece]:
    """Cut an agent's runs into pieces, whose sizes do not depend on the workers."""
    size = 1 if entrant.is_rl else RUNS_PER_PIECE
    entrant = entrant.fitted_to(scenario) if entrant.knows is None else entrant
    return [
        Piece(scenario, entrant, cycles, seed, first, min(size, runs - first), samples)
        for first in range(0, runs, size)
    ]


def run_piece(piece: Piece) -> Outcome:
    """Run i of every agent meets the customers of the environment seed ``derive_seed(seed, CUSTOMERS) + i``."""
    if piece.entrant.misfit:
        return Outcome(None, status="failed", error=piece.entrant.misfit)
    with _ONE_AT_A_TIME:
        outcome = _attempt(piece, piece.entrant.factory)
        if outcome.status == "failed" and piece.entrant.fallback:
            return _attempt(piece, piece.entrant.fallback)
        return outcome


def _attempt(piece: Piece, factory: Callable[..., Agent]) -> Outcome:
    first_step: list[float] = []  # The clock starts there, since the first agent would otherwise pay for compilation.

    def note_first_step(info: object) -> None:
        if not first_step:
            first_step.append(time.perf_counter())

    try:
        view = View.of(piece.scenario, piece.entrant.knows or ())
        agent = factory(view, runs=piece.runs, seed=derive_seed(piece.seed, Purpose.AGENTS, piece.first_run))
        if agent is None:
            raise TypeError("its factory gave None; it must return the agent that it builds")
        if agent.runs != piece.runs:
            raise ValueError(f"its factory was asked for {piece.runs} runs and built {agent.runs}; pass runs= on")
        seed = derive_seed(piece.seed, Purpose.CUSTOMERS) + piece.first_run
        history = play(agent, piece.scenario, piece.cycles, seed, samples=piece.samples, on_cycle=note_first_step)
        read = agent.knows if isinstance(agent, Driver) else ()
        return Outcome(_checked(history, view.controls), time.perf_counter() - first_step[0], read=read)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        return failure(error)


def _checked(history: History, controls: Controls) -> History:
    """A final decision beyond the bounds counts as the action that it would become."""
    if not np.isfinite([history.final_mu, history.final_price]).all():
        raise ValueError("its final decision is not finite")
    if not np.isfinite([history.regret, history.raw_regret]).all():
        raise ValueError("its regret is not finite; check the scenario's demand and costs at its decisions")
    capacity, price = history.final_mu.clip(*controls.capacity_bounds), history.final_price.clip(*controls.price_bounds)
    return dataclasses.replace(history, final_mu=capacity, final_price=price)


def failure(error: BaseException) -> Outcome:
    """The outcome of an exception: its status, one line, and the traceback."""
    line, lines = _describe_error(error), "".join(traceback.format_exception(error))
    status = "diverged" if any(sign in lines for sign in _SIGNS_OF_DIVERGENCE) else "failed"
    return Outcome(None, status=status, error=line, traceback=lines[-_LONGEST_TRACEBACK:])


def _describe_error(error: BaseException) -> str:
    """Its type and message, with the last place in the user's own code, or else in a library, that it passed."""
    try:
        message = " ".join(str(error).split())[:_LONGEST_MESSAGE]
    except Exception:
        message = "(no message)"
    foreign = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if set(OWN_PACKAGES).isdisjoint(Path(frame.filename).parts) and not frame.filename.startswith("<frozen")
    ]
    standard = sysconfig.get_path("stdlib")
    installed = [frame for frame in foreign if "-packages" in frame.filename]
    users = [frame for frame in foreign if frame not in installed and not frame.filename.startswith(standard)]
    places = [f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in (users or installed)[-1:]]
    return f"{type(error).__name__}: {message}{''.join(places)}"


def join(outcomes: Sequence[Outcome]) -> Outcome:
    """All pieces of one agent, in order. One failure fails it: dropping its bad runs would flatter it."""
    histories = [outcome.history for outcome in outcomes if outcome.history is not None]
    if len(histories) < len(outcomes):
        return next(outcome for outcome in outcomes if outcome.history is None)
    by_run = [field.name for field in dataclasses.fields(History) if field.name not in ("cycles", "customers")]
    fields = {name: np.concatenate([getattr(history, name) for history in histories]) for name in by_run}
    # Where every run serves the same customers, a mean of the differences keeps the count exact.
    first, sizes = histories[0], [len(history.regret) for history in histories]
    differences = np.average([history.customers - first.customers for history in histories], axis=0, weights=sizes)
    history = History(first.cycles, first.customers + differences, **fields)
    read = sorted({name for outcome in outcomes for name in outcome.read})
    return Outcome(history, sum(outcome.seconds for outcome in outcomes), read=tuple(read))
