"""A model or a plain function as one thing: a function from a batch of observations to a batch of actions."""

import copy
import inspect
import reprlib
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import Space
from gymnasium.vector.utils import batch_space, iterate

from goliq_baselines.outside.metering import Nested
from goliq_baselines.outside.snapshot import Snapshot

if TYPE_CHECKING:
    from torch.nn import Module

Act = Callable[[Nested], np.ndarray]

# A larger function, as one that refers to a replay buffer, is shared by all runs. The rehearsal shows if that matters.
_LARGEST_COPIED = 2_000_000


class Actor:
    """A copy of something with ``predict``, or of a function. ``batched`` is None where a trial has to tell."""

    def __init__(self, source: Any, batched: bool | None) -> None:
        self.predicts, self._batched = hasattr(source, "predict"), batched
        if self.predicts and _takes(source.predict, "action_masks"):
            raise ValueError("it chooses among masked actions; give a function that calls predict with the masks")
        if is_network(source) and not self.predicts:
            source = _OnTensors(source)
        self._snapshot: Snapshot | None
        try:
            self._snapshot, self._original = Snapshot(source), None
        except Exception:  # It holds a lock, say, or a native session. It can still play in this process.
            self._snapshot, self._original = None, source

    def start(self, inputs: Space, actions: Space, observations: Nested, lanes: int, rng: np.random.Generator) -> Act:
        """The policy for one episode in these lanes, whose first observations these are."""
        if self.predicts:
            return _Predicting(self._copy(rng), lanes)
        batch = batch_space(inputs, lanes)
        if self._batched or (self._batched is None and self._needs_a_batch(observations, batch, actions)):
            function = self._copy(rng)
            return lambda observations: _as_actions(function(observations), actions, (lanes,))
        if self._snapshot and len(self._snapshot.content) <= _LARGEST_COPIED:
            functions = [self._copy(lane_rng) for lane_rng in rng.spawn(lanes)]
        else:
            functions = [self._copy(rng)] * lanes

        def one_by_one(observations: Nested) -> np.ndarray:
            rows = zip(functions, iterate(batch, observations), strict=True)
            return np.array([_as_actions(function(row), actions) for function, row in rows])

        return one_by_one

    def _copy(self, rng: np.random.Generator) -> Any:
        return self._snapshot.copy(rng) if self._snapshot else self._original

    def _needs_a_batch(self, observations: Nested, batch: Space, actions: Space) -> bool:
        rng, rows = np.random.default_rng(0), list(iterate(batch, observations))
        try:
            _as_actions(self._copy(rng)(rows[0]), actions)
        except Exception as error:
            try:
                _as_actions(self._copy(rng)(observations), actions, (len(rows),))
            except Exception:
                raise error from None
            return True
        return False


def is_network(value: object) -> bool:
    """Whether it is a ``torch.nn.Module``. It imports nothing."""
    return "torch" in sys.modules and isinstance(value, sys.modules["torch"].nn.Module)


class _OnTensors:
    """A copy of a torch module in evaluation mode, as a function of arrays."""

    def __init__(self, network: "Module") -> None:
        self._network = copy.deepcopy(network).cpu().eval()

    def __call__(self, observations: Nested) -> object:
        import torch

        with torch.no_grad():
            return self._network(torch.as_tensor(observations))


class _Predicting:
    """Stable-Baselines3's protocol, with the state of a recurrent policy carried along."""

    def __init__(self, model: Any, lanes: int) -> None:
        self._predict, self._state = model.predict, None
        self._starts = {"episode_start": np.ones(lanes, bool)} if _takes(model.predict, "episode_start") else {}

    def __call__(self, observations: Nested) -> np.ndarray:
        actions, self._state = self._predict(observations, state=self._state, deterministic=True, **self._starts)
        self._starts = {name: np.zeros_like(starts) for name, starts in self._starts.items()}
        return actions


def _takes(function: Callable[..., object], keyword: str) -> bool:
    return keyword in inspect.signature(function).parameters


def _as_actions(answer: Any, space: Space, rows: tuple[int, ...] = ()) -> np.ndarray:
    try:
        actions = np.array(answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer)
    except ValueError:
        actions = np.array(None)
    if actions.dtype.kind not in "biuf" or actions.shape != (*rows, *(space.shape or ())):
        expected = f"{rows[0]} actions" if rows else "an action"
        raise ValueError(
            f"the function returned {reprlib.repr(answer)}, which is not {expected} of {space}; "
            "if wrappers changed the actions in training, give them"
        )
    return actions
