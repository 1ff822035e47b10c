"""Customer n's random numbers, as a function of a stream's key and n alone.

The generator is SplitMix64 (Steele, Lea and Flood, 2014), whose n-th output needs no earlier one. Every shape turns
one output into one draw, with no rejection.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from goliq_gym.distributions import (
    Deterministic,
    Distribution,
    Empirical,
    Exponential,
    GammaFamily,
    Hyperexponential,
    Lognormal,
)
from goliq_gym.kernel.jit import helper, subroutine
from goliq_gym.kernel.simd import (
    BITS_OF_ONE,
    WIDTH,
    columns,
    load,
    log,
    multiply_add,
    reinterpret,
    splat,
    store,
    where_positive,
)

CONSTANT, EXPONENTIAL, TWO_PHASES, RESAMPLE, QUANTILES = range(5)

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
_INCREMENTS = np.arange(WIDTH + 1, dtype=np.uint64) * _INCREMENT

# A quantile function is held as polynomials on 16 pieces of each halving of each tail's probability.
_PIECE_BITS = 4
_OCTAVES = 52
_PIECES = _OCTAVES << _PIECE_BITS
_TERMS = WIDTH
_FRACTION_BITS = 52 - _PIECE_BITS
_FIRST_PIECE = int(np.float64(2.0**-53).view(np.int64)) >> _FRACTION_BITS


def sampler(shape: Distribution) -> tuple[int, np.ndarray]:
    """The method and the table with which ``fill`` draws a shape."""
    if isinstance(shape, Deterministic):
        return CONSTANT, np.zeros(0)
    if isinstance(shape, Exponential):
        return EXPONENTIAL, np.zeros(0)
    if isinstance(shape, Hyperexponential):
        return TWO_PHASES, np.array(shape._phases()).ravel()
    if isinstance(shape, Empirical):
        return RESAMPLE, shape._shape
    if isinstance(shape, GammaFamily | Lognormal):
        return QUANTILES, _quantile_table(shape)
    raise ValueError(f"{shape!r} is not a built-in shape; give its samples to Empirical")


@lru_cache(maxsize=1024)  # 100 kB each. A family may have hundreds.
def _quantile_table(shape: GammaFamily | Lognormal) -> np.ndarray:
    edges = ((_FIRST_PIECE + np.arange(_PIECES + 1)) << _FRACTION_BITS).view(np.float64)
    nodes = np.polynomial.chebyshev.chebpts1(_TERMS)
    probabilities = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    quantiles = np.concatenate([shape._quantile(probabilities, upper) for upper in (False, True)])
    return np.linalg.solve(np.vander(nodes, increasing=True), quantiles.T).T.flatten()


@helper
def counter(key: np.uint64, customer: int) -> np.uint64:
    """The generator's state for one customer of a stream."""
    return key + np.uint64(customer) * _INCREMENT


@helper
def _uniform(z: Any) -> Any:
    """The generator's output for a state or a vector of them, as an odd multiple of 2**-53: never 0, 1/2 or 1."""
    z = (z ^ (z >> np.uint64(30))) * _FIRST_MULTIPLIER
    z = (z ^ (z >> np.uint64(27))) * _SECOND_MULTIPLIER
    z = z ^ (z >> np.uint64(31))
    return reinterpret((z >> np.uint64(12)) | BITS_OF_ONE) - (1 - 2.0**-53)


@helper
def _to_quantiles(values: np.ndarray, starts: np.ndarray, count: int, table: np.ndarray) -> None:
    """Replace uniforms by their quantiles. ``starts`` is working space."""
    for i in range(count):
        bits = np.float64(min(values[i], 1.0 - values[i])).view(np.int64)
        starts[i] = ((bits >> _FRACTION_BITS) - _FIRST_PIECE + _PIECES * (values[i] > 0.5)) * _TERMS
        values[i] = (bits & ((1 << _FRACTION_BITS) - 1)) * 2.0 ** (1 - _FRACTION_BITS) - 1.0
    for i in range(0, count, WIDTH):
        terms, position = columns(table, load(starts, i)), load(values, i)
        value = terms[_TERMS - 1]
        for power in range(_TERMS - 2, -1, -1):
            value = multiply_add(value, position, terms[power])
        store(values, i, where_positive(value, value))


@subroutine
def fill(out: np.ndarray, counters: np.ndarray, width: int, rows: int, method: int, table: np.ndarray) -> None:
    """Draw for ``rows`` successive customers of ``width`` streams, whose first states start ``counters``.

    Row i of stream j lands in ``out[i * width + j]``. ``counters`` is overwritten, and so is the rest of the last
    vector of ``out``, and with several streams one vector more.
    """
    count = (rows * width + WIDTH - 1) & -WIDTH  # Whole vectors, so that no loop has a scalar remainder.
    if method == CONSTANT:
        for i in range(0, count, WIDTH):
            store(out, i, splat(1.0))
        return
    if width == 1:
        states, increment, stride = load(_INCREMENTS, 0) + counters[0], _INCREMENTS[WIDTH], WIDTH
    else:  # Each row overwrites what the one before it wrote past its own end.
        states, increment, stride = load(counters, 0), _INCREMENT, width
    for i in range(0, count, stride):
        store(out, i, _uniform(states))
        states = states + increment

    if method == EXPONENTIAL:  # In a loop of its own, since a processor overlaps short rounds better.
        for i in range(0, count, WIDTH):
            store(out, i, log(load(out, i)) * -1.0)
    elif method == TWO_PHASES:
        short_share, short_mean, long_share, long_mean = table[0], table[1], table[2], table[3]
        for i in range(count):
            # Given the phase, the uniform's position within that phase's share is uniform again.
            is_long = out[i] <= long_share
            within = (out[i] if is_long else out[i] - long_share) / (long_share if is_long else short_share)
            out[i] = -log(within) * (long_mean if is_long else short_mean)
    elif method == RESAMPLE:
        for i in range(count):
            out[i] = table[np.uint64(min(int(out[i] * table.size), table.size - 1))]
    else:
        _to_quantiles(out, counters, count, table)
