"""How far ``goliq plan``'s verdict can be trusted: plan for seeded systems, and play each roster in the true one.

``python benchmarks/verdicts.py`` prints the table in docs/plan-reference.md. The truth is the plain simulation of the
tests. The checks were developed on seeds from 100,000 on.
"""

import argparse
import dataclasses
import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
from call_logs import Centre, planned

TOLERANCE = 0.05
OBEYS = "obeys the model"
_TRUE_CALLS = 60_000


@dataclasses.dataclass
class Case:
    """A true system, how much of it is logged, and the options that its user would give."""

    centre: Centre
    days: int
    extra: tuple[str, ...] = ()
    options: dict = dataclasses.field(default_factory=dict)
    wrong_dates: int = 0
    rounding: str = "1s"

    def changed(self, **changes) -> "Case":
        return dataclasses.replace(self, centre=dataclasses.replace(self.centre, **changes))


def ordinary(rng: np.random.Generator) -> Case:
    """Two to six weeks of a centre with 3 to 25 busy servers at its peak, and 4,000 calls or more."""
    peak_load, talk = np.exp(rng.uniform(np.log(3), np.log(25))), rng.uniform(180, 600)
    hours = np.arange(8, 8 + rng.integers(8, 13))
    shape = 1 + rng.uniform(0.1, 0.5) * np.cos((hours - rng.uniform(10, 14)) * np.pi / rng.uniform(3, 8))
    loads = peak_load * shape / shape.max()
    calls = dict(zip(hours.tolist(), loads * 3600 / talk, strict=True))
    agents = np.zeros(24, int)
    agents[hours] = np.ceil(loads + rng.uniform(0.5, 1.3) * np.sqrt(loads))
    saturday = {hour: calls[hour] / 2 for hour in range(8, 13)}
    weekends = {day: saturday if day % 7 == 5 else {} for day in range(200) if day % 7 > 4}
    centre = Centre(
        calls,
        weekends if rng.random() < 0.5 else {},
        np.repeat(agents, 4).tolist(),
        talk,
        patience=talk * rng.uniform(0.7, 3) if rng.random() < 0.8 else np.inf,
        day_cv=rng.uniform(0, 0.12),
        talk_cv=rng.uniform(0.6, 1.4),
    )
    return Case(centre, 7 * max(int(rng.integers(2, 7)), int(np.ceil(4000 / 5 / sum(calls.values())))))


def with_wrap_up(case: Case, size: float, extra: tuple[str, ...]) -> Case:
    share = 0.05 + 0.25 * size
    return dataclasses.replace(
        case.changed(talk=case.centre.talk * (1 - share), wrap_up=case.centre.talk * share), extra=extra
    )


def email(case: Case, size: float) -> Case:
    """The same work, of which up to half comes at night."""
    calls = case.centre.calls
    night = (0.1 + 0.4 * size) * sum(calls.values()) / (24 - len(calls))
    by_hour = {hour: calls[hour] * (0.9 - 0.4 * size) if hour in calls else night for hour in range(24)}
    options = {"target": "90%/24h", "closings": f"{max(calls) + 1}:00-08:00"}
    return dataclasses.replace(
        case.changed(calls=by_hour, other_days={}, patience=np.inf, stays=False), options=options
    )


def impatient(case: Case) -> Case:
    return case.changed(patience=min(case.centre.patience, 3 * case.centre.talk))


# Each takes an ordinary case and the size of the fault, from 0 to 1.
FAULTS = {
    "service changes with the hour": lambda c, x: c.changed(slower=lambda _, hour: 1 + 0.5 * x * np.tanh(hour - 13)),
    "service changes with the weekday": lambda c, x: c.changed(slower=lambda day, _: 1 + 0.5 * x * (day % 7 == 0)),
    "service grows longer": lambda c, x: c.changed(slower=lambda day, _: 1 + 0.25 * x * day / c.days),
    "service is slower when there is a line": lambda c, x: c.changed(slow_when_full=1 + 0.3 * x),
    "servers differ in speed": lambda c, x: c.changed(slow_agents=1 + x, talk=c.centre.talk / (1 + x / 2)),
    "wrap-up in a column": lambda c, x: with_wrap_up(c, x, ("wrapup",)),
    "wrap-up not logged, servers named": lambda c, x: with_wrap_up(c, x, ("agent",)),
    "wrap-up not logged": lambda c, x: with_wrap_up(c, x, ()),
    "ringing": lambda c, x: c.changed(ring=(1 + 4 * x, 4 + 8 * x)),
    "work comes while closed": email,
    "demand grows or falls": lambda c, x: c.changed(level=lambda day: 1 + 0.7 * (x - 0.4) * (day / c.days - 0.5)),
    "demand steps up": lambda c, x: c.changed(level=lambda day: 0.9 + 0.3 * x * (day >= 0.7 * c.days)),
    "the rate wanders within a day": lambda c, x: c.changed(hour_cv=0.05 + 0.3 * x),
    "calls come in bursts": lambda c, x: c.changed(burst=2 + int(3 * x)),
    "calls crowd at the start of each hour": lambda c, x: c.changed(minutes=lambda uniform: uniform ** (1.1 + x)),
    "patience changes with the hour": lambda c, x: impatient(c).changed(
        more_patient=lambda _, hour: (1 + 4 * x) ** np.tanh(hour - 13)
    ),
    "patience falls": lambda c, x: impatient(c).changed(more_patient=lambda day, _: 1 - 0.95 * x * (day >= c.days - 7)),
    "leavers call again": lambda c, x: impatient(c).changed(retry=0.2 + 0.7 * x),
    "servers take breaks in the log": lambda c, x: c.changed(absent=0.03 + 0.12 * x),
    "a few wrong dates": lambda c, x: dataclasses.replace(c, wrong_dates=1 + int(30 * x)),
    "arrivals are logged to the minute": lambda c, x: dataclasses.replace(c, rounding="1min"),
}


def outcome(kind: str, seed: int) -> dict:
    """What the plan said, and what its roster delivered in the week after the log."""
    rng = np.random.default_rng(seed)
    case = ordinary(rng)
    case = case if kind == OBEYS else FAULTS[kind](case, rng.random())
    log = case.centre.log(case.days, seed, case.extra)
    log = log.assign(called=log.called.dt.floor(case.rounding)).round({"queued": 0, "talked": 0})
    log.loc[rng.choice(log.dropna().index, case.wrong_dates), "talked"] += 30 * 86_400
    row = {"kind": kind, "seed": seed}
    try:
        result = planned(log, left="outcome=gone" if log.talked.isna().any() else None, effort=0.1, **case.options)
    except ValueError as error:
        return row | {"verdict": "refused", "said": str(error)}
    weeks = max(8, round(_TRUE_CALLS * case.days / 7 / len(log)))
    delivered = case.centre.delivered(result, case.days, weeks, seed + 1).in_time.mean()
    verdict = "fits, with a warning" if result.check.verdict == "fits" and result.warnings else result.check.verdict
    return row | {"verdict": verdict, "error": delivered - result.plan.service_level, "said": " ".join(result.warnings)}


def table(rows: pd.DataFrame) -> str:
    lines = [
        "| system | cases | fits | with no warning | of those, within 5 points | others, over 5 points short |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    for name, cases in *rows.groupby("kind", sort=False), ("**all**", rows):
        trusted = cases.verdict == "fits"
        counts = (
            cases.verdict.str.startswith("fits"),
            trusted,
            trusted & (cases.error.abs() <= TOLERANCE),
            ~trusted & (cases.error < -TOLERANCE),
        )
        lines.append(f"| {name} | {len(cases)} | {' | '.join(str(each.sum()) for each in counts)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=12, help="cases of each fault; five times as many obey the model")
    parser.add_argument("--seed", type=int, default=0, help="the first case's seed")
    parser.add_argument("--only", default="", help="part of the name of the systems to run")
    parser.add_argument("--rows", type=Path, help="a CSV file for the single cases")
    arguments = parser.parse_args()
    kinds = [kind for kind in [OBEYS] * 5 + list(FAULTS) for _ in range(arguments.each)]
    rows = pd.DataFrame(
        outcome(kind, arguments.seed + place) for place, kind in enumerate(kinds) if arguments.only in kind
    )
    if arguments.rows:
        rows.to_csv(arguments.rows, index=False)
    print(table(rows))


if __name__ == "__main__":
    main()
