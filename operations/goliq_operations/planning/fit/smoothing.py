"""From the counts of like days to their opening hours and a smooth rate."""

import numpy as np

from goliq_operations.logs.closings import Pauses, given_closings
from goliq_operations.planning.fit.days import SURELY_SOME
from goliq_operations.planning.formatting import DAY, HOUR

_STIFFNESSES = 10.0 ** np.arange(6, -2.5, -0.5)
_NEWTON_STEPS = 30


def runs(mask: np.ndarray) -> list[np.ndarray]:
    """The places of each run of true values, in order. A run may wrap around the end."""
    places = np.roll(np.arange(mask.size), -int(np.argmin(mask)))
    pieces = np.split(places, np.flatnonzero(np.diff(mask[places])) + 1)
    return [piece for piece in pieces if mask[piece[0]]]


def open_periods(counts: np.ndarray, days: np.ndarray, closings: str) -> np.ndarray:
    """``counts`` is the sum over dates for each period of the day, and ``days`` the number of dates behind each."""
    period = DAY / counts.size
    if ":" in closings:
        starts, instant = np.arange(counts.size) * period, np.ones(counts.size)
        first, last = (given_closings(Pauses(at, instant), closings, True) for at in (starts, starts + period - 1))
        return np.asarray(~(first & last))
    is_open = _detect_open(counts, days)
    if closings != "auto":
        closed = runs(~is_open)
        lengths = np.array([run.size * period for run in closed])
        for run, stays in zip(closed, given_closings(Pauses(0 * lengths, lengths), closings, True), strict=True):
            is_open[run] = not stays
    return is_open


def _detect_open(counts: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Closed is a run of periods with next to no arrivals, where at the usual rate there would surely be some."""
    rates = counts / np.maximum(days, 1)
    usual = rates @ rates / rates.sum()  # The rate that the average customer meets.
    hours = DAY / HOUR / counts.size
    quiet = (rates < usual / 20) & (counts <= np.maximum(1, days * hours))
    is_open = np.ones(counts.size, bool)
    for run in runs(quiet):
        found, evidence = counts[run].sum(), days[run].sum()
        if usual * evidence > 3 * SURELY_SOME and found <= evidence * min(usual / 100, hours / 2) + 1:
            is_open[run] = False
    # The odd call just before opening or after closing does not make its period an open one.
    before, after = np.roll(rates, 1), np.roll(rates, -1)
    early, late = ~np.roll(is_open, 1) & (rates < after / 3), ~np.roll(is_open, -1) & (rates < before / 3)
    return np.asarray(is_open & ~((early | late) & (rates < usual / 15)))


def smooth_rates(counts: np.ndarray, exposure: np.ndarray, is_open: np.ndarray, dispersion: float) -> np.ndarray:
    """Poisson regression with a penalty on the bends of the log rate, as stiff as Akaike's criterion allows.

    The total is kept, nothing leaks across a closing, and with many days the rates are the plain means.
    """
    places = np.flatnonzero(is_open)
    counts, exposure = counts[places], exposure[places]
    unit = np.eye(is_open.size)
    bends = np.roll(unit, 1, axis=1) - 2 * unit + np.roll(unit, -1, axis=1)
    bends = bends[is_open & np.roll(is_open, 1) & np.roll(is_open, -1)][:, places]
    roughness = bends.T @ bends
    logs = np.full(places.size, np.log(counts.sum() / exposure.sum()))
    best_score, best = np.inf, logs
    for stiffness in _STIFFNESSES * counts.mean() / 10:
        logs, freedom = _penalised_fit(counts, exposure, stiffness * roughness, logs)
        means = np.maximum(exposure * np.exp(logs), 1e-12)
        deviance = 2 * np.sum(counts * np.log(np.maximum(counts, 1e-12) / means) - counts + means)
        if (score := deviance / dispersion + 2 * freedom) < best_score:
            best_score, best = score, logs
    rates = np.zeros(is_open.size)
    rates[places] = np.exp(best)
    return rates


def _penalised_fit(
    counts: np.ndarray, exposure: np.ndarray, penalty: np.ndarray, logs: np.ndarray
) -> tuple[np.ndarray, float]:
    """The log rates by Newton's method from ``logs``, and the fit's degrees of freedom."""
    for _ in range(_NEWTON_STEPS):
        means = exposure * np.exp(logs)
        curvature = penalty + np.diag(means + 1e-6)
        step = np.linalg.solve(curvature, counts - means - penalty @ logs)
        logs = logs + np.clip(step, -2, 2)
        if np.abs(step).max() < 1e-4:
            break
    return logs, float(np.diag(np.linalg.inv(curvature)) @ means)
