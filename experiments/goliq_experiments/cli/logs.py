"""``goliq fit`` and ``goliq advise``."""

import dataclasses
import math
from pathlib import Path
from typing import Annotated, Unpack

from typer import Argument, Option

import goliq_experiments
from goliq_experiments.cli.common import Json, Scenario, show
from goliq_experiments.cli.reading import reading_options
from goliq_operations.logs.keywords import Reading

_UNIT_SIGNS = {"millisecond": " ms", "second": " s", "minute": " min", "hour": " h", "day": " days"}


@reading_options()
def fit(
    log: Annotated[Path, Argument(help="CSV, TSV, xlsx, Parquet or a bare column.")],
    base: Annotated[str, Option(metavar="NAME|FILE", help="Supplies demand, costs and bounds.")] = "mm1",
    out: Annotated[Path | None, Option(metavar="FILE.toml", help="Write the scenario here.")] = None,
    as_json: Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Make a single queue's scenario from a service log. A column is a name, a number from 1, or none."""
    fitted = goliq_experiments.fit(log, base=base, out=out, **reading)
    shapes = {"service": fitted.service, "interarrival": fitted.interarrival}
    lines = ["columns: " + ", ".join(f"{role} {name!r}" for role, name in fitted.columns.items())]
    lines += [
        f"{name}: count {shape['count']:,}, mean {shape['mean']:.5g}{_UNIT_SIGNS.get(shape['unit'], '')}, "
        f"SCV {shape['scv']:.4g}"
        for name, shape in shapes.items()
        if shape
    ]
    asides = [*(f"warning: {warning}" for warning in fitted.warnings), f"note: {fitted.notice}"]
    asides.append(f"Wrote {out}." if out else "Add --out FILE.toml to write the scenario.")
    if fitted.backup:
        asides.append(f"The earlier file is kept as {fitted.backup}.")
    document = shapes | {name: getattr(fitted, name) for name in ("columns", "warnings", "closings", "notice")}
    show(as_json, document, "\n".join(lines), *asides)


@reading_options(without=("wait", "drop_zeros", "drop_zero_services"))
def advise(
    scenario: Scenario,
    state: Annotated[Path, Option(metavar="STATE.json", help="What the agent has learned; created if missing.")],
    log: Annotated[Path | None, Argument(help="Arrivals, service starts and ends of a cycle, a day or days.")] = None,
    agent: Annotated[str | None, Option(metavar="NAME", help="For a new state. [default: goliq-adaptive]")] = None,
    seed: Annotated[int | None, Option(help="For a new state. [default: 0]")] = None,
    mu: Annotated[float | None, Option(help="The capacity that the log ran at, if not the advised one.")] = None,
    price: Annotated[float | None, Option(help="The price that the log ran at, if not the advised one.")] = None,
    reopened: Annotated[bool, Option("--reopened", help="The queue started empty again before this log.")] = False,
    undo: Annotated[bool, Option("--undo", help="Take back the last log.")] = False,
    as_json: Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Learn from a log of a real single queue, and print the next capacity and price."""
    advice = goliq_experiments.advise(
        scenario, state, log, agent=agent, seed=seed, mu=mu, price=price, reopened=reopened, undo=undo, **reading
    )
    lines = ["The last log is taken back."] if undo else []
    lines += [f"Cycle {advice.cycle - 1}, as measured:"] if advice.statistics else []
    lines += [f"  {name:18}{value:.5g}" for name, value in (advice.statistics or {}).items()]
    per_unit = f" per {advice.time_unit}" if advice.time_unit else ""
    lines.append(
        f"Cycle {advice.cycle}, from {advice.agent}: capacity {advice.mu:.6g}{per_unit} and price {advice.price:.6g}, "
        f"until {advice.customers} more customers have entered service, or until the next log."
    )
    pairs = (advice.mu, advice.best_mu), (advice.price, advice.best_price)
    if not all(math.isclose(advised, best, rel_tol=1e-3) for advised, best in pairs):
        lines.append(
            f"This tries another price or answers a backlog. To hold for good, the best known is capacity "
            f"{advice.best_mu:.6g} and price {advice.best_price:.6g}."
        )
    show(as_json, dataclasses.asdict(advice), "\n".join(lines), *(f"warning: {text}" for text in advice.warnings))
