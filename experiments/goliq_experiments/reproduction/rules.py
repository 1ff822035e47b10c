"""Claims, and the rules that turn measurements into their verdicts. The tests give each rule a case to fail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from goliq_agents import History
from goliq_gym import Scenario, optimum
from goliq_gym.scenario_file import world_of

AGREES, DIFFERS, UNCHECKED = "agrees", "differs", "cannot be checked"
_CONVERGED_GAP = 0.01
_ERROR_LEFT = 0.8
_CUBE_ROOT, _SQUARE_ROOT = 2 ** (1 / 3), 2 ** (1 / 2)
_STABLE_SHARE = 0.9
_DECAY = -0.8


@dataclass(frozen=True)
class Claim:
    """``why`` gives the rule behind the verdict, and the likely cause of a difference.

    ``chosen_input`` names an input that the paper leaves out and that we chose so that this claim would match.
    """

    subject: str
    paper: str
    measured: str
    verdict: str
    why: str
    chosen_input: str = ""


@dataclass(frozen=True)
class Ruling:
    """What a rule found. ``holds`` is None where the data cannot tell."""

    measured: str
    holds: bool | None
    rule: str

    def on(self, subject: str, paper: str, cause: str = "", chosen_input: str = "") -> Claim:
        """The claim with this verdict. ``cause`` is shown if it differs."""
        verdict = UNCHECKED if self.holds is None else AGREES if self.holds else DIFFERS
        why = f"{self.rule} {cause}".strip() if verdict == DIFFERS else self.rule
        return Claim(subject, paper, self.measured, verdict, why, chosen_input)


def printed_as(paper: str, measured: Sequence[float]) -> Ruling:
    """``paper`` is numbers as printed, between commas."""
    digits = [len(text.partition(".")[2]) for text in paper.split(", ")]
    numbers = list(zip(map(float, paper.split(", ")), measured, digits, strict=True))
    holds = all(abs(printed - value) <= 10.0**-places for printed, value, places in numbers)
    shown = ", ".join(f"{value:.{places + 1}f}" for _, value, places in numbers)
    return Ruling(shown, holds, "Must match to one in the last printed digit.")


def near(value: float | np.ndarray, target: float | np.ndarray, share: float, measured: str) -> Ruling:
    """Every value is within a share of its target."""
    holds = np.all(np.abs(value - target) <= share * np.abs(target))
    return Ruling(measured, bool(holds), f"Must be within {share:.0%}.")


def falling(values: Sequence[float], measured: str, rule: str) -> Ruling:
    """Each value is below the one before. Two that were never reached have no order."""
    if np.isinf(values).sum() > 1:
        return Ruling(measured, None, "Too few of them fall within the horizon.")
    return Ruling(measured, all(earlier > later for earlier, later in pairwise(values)), rule)


def rises_towards_one(loads: np.ndarray) -> Ruling:
    """The optimal load approaches heavy traffic as the system grows."""
    holds = bool((np.diff(loads) > 0).all() and loads[-1] > 0.9)
    return Ruling(f"{loads[0]:.3f} to {loads[-1]:.3f}", holds, "It must rise at every size and end above 0.9.")


def stabilises(loads: np.ndarray, cycle: int) -> Ruling:
    """``loads`` has a row for each run and a column for each cycle."""
    stable = np.mean(loads[:, cycle - 1] < 1)
    rule = f"Nine runs in ten must be stable in cycle {cycle}."
    return Ruling(f"below 1 in {stable:.0%} of runs in cycle {cycle}", bool(stable >= _STABLE_SHARE), rule)


def squared_errors(scenario: Scenario, history: History) -> dict[str, np.ndarray]:
    """Each free decision's mean squared distance from the optimum, in each cycle."""
    free = [name for name in ("mu", "price") if np.ptp(getattr(scenario, f"{name}_bounds"))]
    return {name: ((getattr(history, name) - getattr(optimum(scenario), name)) ** 2).mean(axis=0) for name in free}


def converges(scenario: Scenario, history: History) -> Ruling:
    """A small gap alone would pass a decision that never moves, wherever profit is flat."""
    gap = world_of(scenario).judge(history.final_mu, history.final_price, history.member)["gap"].mean()
    quarter = history.cycles.searchsorted(history.cycles[-1] / 4)
    left = [error[-1] / error[quarter] for error in squared_errors(scenario, history).values()]
    measured = (
        f"ends at ({history.final_mu.mean():.2f}, {history.final_price.mean():.2f}), gap {gap:.2%}, "
        f"error left {' and '.join(f'{share:.2f}' for share in left)}"
    )
    rule = "The mean final gap must be under 1%, and each decision's error left under 0.8."
    return Ruling(measured, bool(gap < _CONVERGED_GAP and all(share < _ERROR_LEFT for share in left)), rule)


def error_falls_like_one_over_k(cycles: np.ndarray, error: np.ndarray) -> Ruling:
    """The error decays at about the rate that the theory gives."""
    exponent = decay(cycles, error)[0]
    rule = "The exponent over the last four fifths of the cycles must be below −0.8."
    return Ruling(f"falls like k^{exponent:.2f}", exponent < _DECAY, rule)


def decay(cycles: np.ndarray, error: np.ndarray) -> tuple[float, float]:
    """The exponent and the factor of a power of k, fitted over the last four fifths of the cycles."""
    late = cycles >= cycles[-1] / 5
    exponent, offset = np.polyfit(np.log(cycles[late]), np.log(error[late]), 1)
    return float(exponent), math.exp(offset)


def logarithmic(customers: np.ndarray, regret: np.ndarray) -> Ruling:
    """``regret`` has a row for each run."""
    measured, above = _growth(customers, regret, _CUBE_ROOT)
    rule = "The growth ratio must be under a cube root's 1.26, by two standard errors."
    return Ruling(measured, None if above is None else not above, rule)


def linear(customers: np.ndarray, regret: np.ndarray) -> Ruling:
    """The regret grows clearly faster than a square root."""
    rule = "The growth ratio must be above a square root's 1.41, by two standard errors."
    return Ruling(*_growth(customers, regret, _SQUARE_ROOT), rule)


def _growth(customers: np.ndarray, regret: np.ndarray, threshold: float) -> tuple[str, bool | None]:
    """Regret added by the last doubling of the customers, over that added by the doubling before.

    Only the late part counts, since the approach to the optimum would hide linear growth after it. Returns the figure,
    and whether it is above the threshold.
    """
    marks = customers[-1] / np.array([4, 2, 1])
    before, last = np.diff([np.interp(marks, customers, run) for run in regret]).T
    excess = (last - threshold * before) * np.sign(before.mean())
    error = excess.std(ddof=1) / math.sqrt(excess.size) if excess.size > 1 else math.inf
    measured = f"growth ratio {last.mean() / before.mean():.2f} ± {error / abs(before.mean()):.2f}"
    return measured, bool(excess.mean() > 0) if abs(excess.mean()) > 2 * error else None


def root_fit(history: History) -> tuple[float, float]:
    """c and d in sqrt(regret) = c ln(customers) + d, by least squares over the cycles after the first ten."""
    regret = history.regret.mean(axis=0).clip(0)
    slope, intercept = np.polyfit(np.log(history.customers[10:]), np.sqrt(regret[10:]), 1)
    return slope, intercept
