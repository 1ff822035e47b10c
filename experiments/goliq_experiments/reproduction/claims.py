"""A claim of the paper beside our measurement, and the rules that turn the two into a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from goliq_agents import History
from goliq_experiments.comparison.statistics import final_gaps
from goliq_gym import Scenario

AGREES, DIFFERS, UNCHECKED = "agrees", "differs", "cannot be checked"
_CONVERGED_GAP = 0.01
_LOGARITHMIC_GROWTH = 2.0
_FIT_TOLERANCE = 0.1


@dataclass(frozen=True)
class Claim:
    """``why`` gives the rule behind the verdict, and the likely cause of a difference."""

    subject: str
    paper: str
    measured: str
    verdict: str
    why: str


def judge(subject: str, paper: str, measured: str, holds: bool, rule: str, cause: str = "") -> Claim:
    why = f"{rule} {cause}".strip() if not holds else rule
    return Claim(subject, paper, measured, AGREES if holds else DIFFERS, why)


def printed_as(subject: str, paper: str, measured: Sequence[float], cause: str = "") -> Claim:
    """``paper`` is numbers as printed, between commas. Each may be off by one in its last digit."""
    digits = [len(text.partition(".")[2]) for text in paper.split(", ")]
    numbers = list(zip(map(float, paper.split(", ")), measured, digits, strict=True))
    holds = all(abs(printed - value) <= 10.0**-places for printed, value, places in numbers)
    shown = ", ".join(f"{value:.{places + 1}f}" for _, value, places in numbers)
    return judge(subject, paper, shown, holds, "Must match to one in the last printed digit.", cause)


def converges(subject: str, scenario: Scenario, history: History) -> Claim:
    gap = final_gaps(scenario, history).mean()
    measured = f"ends at ({history.final_mu.mean():.2f}, {history.final_price.mean():.2f}), gap {gap:.2%}"
    return judge(subject, "converges", measured, gap < _CONVERGED_GAP, "The mean final gap must be under 1%.")


def growth(customers: np.ndarray, regret: np.ndarray) -> float:
    """Regret added by the last tenfold increase in customers, over that added by the tenfold before.

    Linear regret gives 10, a square root 3.2 and a squared logarithm about 1.3.
    """
    early, middle, last = np.interp(customers[-1] / np.array([100, 10, 1]), customers, regret)
    return float((last - middle) / (middle - early))


def logarithmic(subject: str, history: History, cause: str = "") -> Claim:
    ratio = growth(history.customers, history.regret.mean(axis=0))
    rule = "The growth ratio must be under 2."
    return judge(subject, "logarithmic", f"growth ratio {ratio:.2f}", ratio < _LOGARITHMIC_GROWTH, rule, cause)


def root_fit(history: History) -> tuple[float, float]:
    """c and d in sqrt(regret) = c ln(customers) + d, by least squares over the cycles after the first ten."""
    regret = history.regret.mean(axis=0).clip(0)
    slope, intercept = np.polyfit(np.log(history.customers[10:]), np.sqrt(regret[10:]), 1)
    return slope, intercept


def fit_claims(history: History, paper: tuple[float, float], cause: str) -> list[Claim]:
    return [
        judge(
            f"{name} in √R = c ln M + d",
            f"{printed:g}",
            f"{value:.3g}",
            abs(value - printed) <= _FIT_TOLERANCE * abs(printed),
            "Must be within 10%.",
            cause,
        )
        for name, printed, value in zip("cd", paper, root_fit(history), strict=True)
    ]
