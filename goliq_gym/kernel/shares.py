"""How threads take the lanes of a step, a share at a time, with atomic counters and without the GIL.

A kernel's entry point for threads calls ``take_share`` and ``finish_share`` until no share is left, then ``linger``.
"""

import platform
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from goliq_gym.kernel.jit import helper
from goliq_gym.kernel.simd import WIDTH, Intrinsic, Values

_SHARES_PER_THREAD = 32
# On x86 a pause hands the core to its other hardware thread, and takes some dozens of cycles.
_CAN_PAUSE = platform.machine().lower() in ("x86_64", "amd64")
_SPINS = 30_000 if _CAN_PAUSE else 1_000_000  # About a millisecond.


class Board(NamedTuple):
    """One step's lanes. Each array holds one counter."""

    shares_left: np.ndarray
    front: np.ndarray  # The leader takes from here and helpers from the back, so most lanes stay in one core's cache.
    back: np.ndarray
    lanes_done: np.ndarray
    flagged: np.ndarray  # The shares whose kernel asked for attention.
    bell: np.ndarray  # The number of the crew's latest board.
    number: int
    start: int
    stop: int
    share: int


def new_board(start: int, stop: int, threads: int, bell: np.ndarray, number: int) -> Board:
    """A board with every share still to be taken."""
    share = WIDTH * max(1, (stop - start) // (WIDTH * _SHARES_PER_THREAD * threads))
    shares = -((start - stop) // share)
    counters = np.array([[shares], [start], [start + shares * share], [0], [0]], np.int64)
    return Board._make((*counters, bell, number, start, stop, share))


def _update(operation: str, counter: types.Array) -> Intrinsic:
    """An atomic update of a counter, which returns the value before."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        address = context.make_array(signature.args[0])(context, builder, values[0]).data
        return builder.atomic_rmw(operation, address, values[1], "acq_rel")

    return types.int64(counter, types.int64), generate


@intrinsic
def _add(typing: object, counter: types.Array, amount: types.Integer) -> Intrinsic:
    return _update("add", counter)


@intrinsic
def _raise_to(typing: object, counter: types.Array, value: types.Integer) -> Intrinsic:
    return _update("max", counter)


@intrinsic
def _pause_and_read(typing: object, counter: types.Array) -> Intrinsic:
    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        if _CAN_PAUSE:
            pause = builder.module.declare_intrinsic("llvm.x86.sse2.pause", (), ir.FunctionType(ir.VoidType(), ()))
            builder.call(pause, ())
        return builder.load_atomic(context.make_array(counter)(context, builder, values[0]).data, "acquire", 8)

    return types.int64(counter), generate


@helper
def take_share(board: Board, leads: bool) -> tuple[int, int]:
    """The start and stop of lanes that are now this thread's. They are equal if none are left."""
    if leads:
        # The leader rings only here, so a helper that answers finds the GIL free.
        _raise_to(board.bell, board.number)
    if _add(board.shares_left, -1) <= 0:
        return board.stop, board.stop
    start = _add(board.front, board.share) if leads else _add(board.back, -board.share) - board.share
    return start, min(start + board.share, board.stop)


@helper
def finish_share(board: Board, lanes: int, flagged: bool) -> None:
    """Count a share's lanes as done."""
    if flagged:
        _add(board.flagged, 1)
    _add(board.lanes_done, lanes)


@helper
def linger(board: Board, leads: bool) -> bool:
    """Spin briefly: the leader until every lane is done, a helper until the next step. Returns whether that came."""
    counter, goal = (board.lanes_done, board.stop - board.start) if leads else (board.bell, board.number + 1)
    spins = 0
    while spins < _SPINS and _pause_and_read(counter) < goal:
        spins += 1
    return spins < _SPINS
