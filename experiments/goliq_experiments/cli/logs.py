"""``goliq fit`` and ``goliq advise``."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import goliq_experiments
from goliq_experiments.cli.common import Json, Scenario, show, without

ArrivalColumn = Annotated[str | None, Option("--arrival", metavar="COL", help="The column of arrival times.")]
StartColumn = Annotated[str | None, Option("--start", metavar="COL", help="The column of service starts.")]
EndColumn = Annotated[str | None, Option("--end", metavar="COL", help="The column of service ends.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")]
DateOrder = Annotated[str | None, Option(metavar="dmy|mdy", help="Whether the day or the month comes first.")]
Clock = Annotated[str | None, Option(metavar="hh:mm|mm:ss", help="What a time like 12:34 means.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The text encoding, such as cp1250.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")]


def fit(
    log: Annotated[Path, Argument(help="CSV, TSV, xlsx or a bare column.")],
    service: Annotated[str | None, Option(metavar="COL", help="The column of service durations.")] = None,
    arrival: ArrivalColumn = None,
    start: StartColumn = None,
    end: EndColumn = None,
    group: Annotated[str | None, Option(metavar="COL", help="Take gaps only within each day or shift.")] = None,
    base: Annotated[str, Option(metavar="NAME|FILE", help="Supplies demand, costs and bounds.")] = "mm1",
    out: Annotated[Path | None, Option(metavar="FILE.toml", help="Write the scenario here.")] = None,
    drop_zeros: Annotated[bool, Option("--drop-zeros", help="Leave out services and gaps of zero.")] = False,
    skip_missing: Annotated[bool, Option("--skip-missing", help="Leave out, and count, empty cells.")] = False,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    clock: Clock = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Make a scenario from a service log. A column is a name, a number from 1, or none."""
    fitted = goliq_experiments.fit(**without(locals(), "as_json"))
    shapes = {"service": fitted.service, "interarrival": fitted.interarrival}
    lines = ["columns: " + ", ".join(f"{role} {name!r}" for role, name in fitted.columns.items())]
    lines += [
        f"{name}: count {shape['count']:,}, mean {shape['mean']:.5g}{' s' * (shape['unit'] == 'second')}, "
        f"SCV {shape['scv']:.4g}"
        for name, shape in shapes.items()
        if shape
    ]
    closing = (
        f"Wrote {out}. Edit its demand, costs and bounds." if out else "Add --out FILE.toml to write the scenario."
    )
    document = shapes | {"columns": fitted.columns, "warnings": fitted.warnings}
    show(as_json, document, "\n".join(lines), *(f"warning: {warning}" for warning in fitted.warnings), closing)


def advise(
    scenario: Scenario,
    state: Annotated[Path, Option(metavar="STATE.json", help="What the agent has learned; created if missing.")],
    log: Annotated[Path | None, Argument(help="The last cycle's arrivals, service starts and service ends.")] = None,
    agent: Annotated[str | None, Option(metavar="NAME", help="For a new state. [default: goliq-auto]")] = None,
    seed: Annotated[int | None, Option(help="For a new state. [default: 0]")] = None,
    reopened: Annotated[bool, Option("--reopened", help="The queue started empty again before this log.")] = False,
    arrival: ArrivalColumn = None,
    start: StartColumn = None,
    end: EndColumn = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    clock: Clock = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Learn from one cycle of a real queue, and print the next capacity and price."""
    advice = goliq_experiments.advise(**without(locals(), "as_json"))
    lines = [f"Cycle {advice.cycle - 1}, as measured:"] if advice.statistics else []
    lines += [f"  {name:18}{value:.5g}" for name, value in (advice.statistics or {}).items()]
    lines.append(
        f"Cycle {advice.cycle}, from {advice.agent}: capacity {advice.mu:.6g} and price {advice.price:.6g}, "
        f"until {advice.customers} more customers have entered service."
    )
    show(as_json, dataclasses.asdict(advice), "\n".join(lines), *(f"warning: {text}" for text in advice.warnings))
