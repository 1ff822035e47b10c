"""Shapes of interarrival and service times. Every shape has mean 1; the rates come from the decision."""

import hashlib
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from goliq_gym.support.checks import check_count, check_field

MIN_SCV = 1e-6
MAX_SCV = 1000.0


def _special() -> ModuleType:
    # Loaded on demand: an M/M/1 queue never needs it, and it doubles the import time.
    from scipy import special

    return special


class Distribution(ABC):
    """A non-negative random variable X with mean 1 and squared coefficient of variation ``scv``."""

    scv: float

    @abstractmethod
    def _partial_moment(self, order: int, x: np.ndarray, upper: bool) -> np.ndarray:
        """E[X**order; X > x] if ``upper``, else E[X**order; X <= x]. Each side is accurate far into its own tail."""


class GammaFamily(Distribution):
    """The shapes that are gamma distributions, and so share moments and quantiles."""

    def _partial_moment(self, order: int, x: np.ndarray, upper: bool) -> np.ndarray:
        shape = 1.0 / self.scv
        share = _special().gammaincc if upper else _special().gammainc
        return (1.0 + self.scv if order == 2 else 1.0) * share(shape + order, shape * x)

    def _quantile(self, probability: np.ndarray, upper: bool) -> np.ndarray:
        inverse = _special().gammainccinv if upper else _special().gammaincinv
        return self.scv * inverse(1.0 / self.scv, probability)


@dataclass(frozen=True)
class Exponential(GammaFamily):
    """Memoryless times: Poisson arrivals, or the M in M/M/1."""

    scv = 1.0


@dataclass(frozen=True)
class Erlang(GammaFamily):
    """A sum of exponential phases, with mean 1 and SCV 1/k.

    Args:
        k: The number of phases.
    """

    k: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", check_count(self.k, "Erlang k", limit=round(1 / MIN_SCV)))
        object.__setattr__(self, "scv", 1.0 / self.k)


def _check_scv(shape: Distribution, lowest: float, alternative: str) -> None:
    try:
        check_field(shape, "scv", at_least=lowest)
    except ValueError as error:
        raise ValueError(f"{error}; for less variable times use {alternative}") from None
    check_field(shape, "scv", at_most=MAX_SCV)


@dataclass(frozen=True)
class Gamma(GammaFamily):
    """A gamma distribution with mean 1.

    Args:
        scv: The variance over the squared mean, from 0.000001 to 1,000.
    """

    scv: float

    def __post_init__(self) -> None:
        _check_scv(self, MIN_SCV, "Deterministic")


@dataclass(frozen=True)
class Hyperexponential(Distribution):
    """A mixture of two exponentials with balanced means, and mean 1.

    Args:
        scv: The variance over the squared mean, from 1 to 1,000.
    """

    scv: float

    def __post_init__(self) -> None:
        _check_scv(self, 1.0, "Gamma or Erlang")

    def _phases(self) -> list[tuple[float, float]]:
        """The probability and the mean of the short phase, then of the long one."""
        short = 0.5 * (1.0 + math.sqrt((self.scv - 1.0) / (self.scv + 1.0)))
        return [(probability, 0.5 / probability) for probability in (short, 1.0 - short)]

    def _partial_moment(self, order: int, x: np.ndarray, upper: bool) -> np.ndarray:
        short, long = (
            probability * mean**order * Exponential()._partial_moment(order, x / mean, upper)
            for probability, mean in self._phases()
        )
        return short + long


@dataclass(frozen=True)
class Lognormal(Distribution):
    """A lognormal distribution with mean 1.

    Args:
        scv: The variance over the squared mean, from 0.000001 to 1,000.
    """

    scv: float

    def __post_init__(self) -> None:
        _check_scv(self, MIN_SCV, "Deterministic")

    def _partial_moment(self, order: int, x: np.ndarray, upper: bool) -> np.ndarray:
        sigma = math.sqrt(math.log1p(self.scv))
        with np.errstate(divide="ignore"):
            z = np.log(x) / sigma + (0.5 - order) * sigma
        return (1.0 + self.scv if order == 2 else 1.0) * _special().ndtr(-z if upper else z)

    def _quantile(self, probability: np.ndarray, upper: bool) -> np.ndarray:
        sigma = math.sqrt(math.log1p(self.scv))
        z = _special().ndtri(probability)
        return np.exp(sigma * (-z if upper else z) - 0.5 * sigma**2)


@dataclass(frozen=True)
class Deterministic(Distribution):
    """No variation at all."""

    scv = 0.0

    def _partial_moment(self, order: int, x: np.ndarray, upper: bool) -> np.ndarray:
        return np.where((np.asarray(x) < 1.0) == upper, 1.0, 0.0)


class Empirical(Distribution):
    """Draws with replacement from observed times, divided by their mean.

    Args:
        samples: The times, in any unit. Zeros are allowed.
    """

    def __init__(self, samples: ArrayLike) -> None:
        try:
            values = np.asarray(samples)
        except ValueError:
            values = np.empty(0)
        if values.dtype.kind not in "iuf" or values.ndim != 1 or values.size == 0:
            raise ValueError("Empirical samples must be a flat, non-empty list of numbers")
        valid = np.isfinite(values) & (values >= 0)
        if not valid.all():
            index = int(np.argmin(valid))
            raise ValueError(f"Empirical samples must be finite and not negative; sample {index} is {values[index]}")
        if not values.any():
            raise ValueError("Empirical samples are all zero; at least one must be positive")
        self._samples = np.sort(values.astype(float)) + 0.0  # Adding zero turns -0.0 into 0.0.
        self._digest = hashlib.sha256(self._samples.tobytes()).digest()
        scaled = self._samples / self._samples[-1]
        self._shape = scaled / scaled.mean()
        self.scv = float(self._shape.var())

    @property
    def samples(self) -> np.ndarray:
        """The samples in their own unit, sorted."""
        return self._samples.copy()

    @cached_property
    def _running_moments(self) -> dict[tuple[int, bool], np.ndarray]:
        running = {}
        for order in range(3):
            terms = self._shape**order / self._shape.size
            running[order, False] = np.append(0.0, np.cumsum(terms))
            running[order, True] = np.append(np.cumsum(terms[::-1])[::-1], 0.0)
        return running

    def _partial_moment(self, order: int, x: np.ndarray, upper: bool) -> np.ndarray:
        return self._running_moments[order, upper][np.searchsorted(self._shape, x, side="right")]

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        return Empirical, (self._samples,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Empirical) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"Empirical({self._samples.size} samples, scv={self.scv:.4g})"
