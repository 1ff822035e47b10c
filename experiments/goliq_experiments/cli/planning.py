"""``goliq plan``."""

import re
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Unpack

from typer import Argument, Option

import goliq_experiments
from goliq_experiments.cli.calculator import show_calculation
from goliq_experiments.cli.common import Folder, Json, Seed, default_folder, show
from goliq_experiments.cli.headings import COLUMNS, COSTS, SHIFTS, SYSTEM, TARGET, WHAT_IF
from goliq_experiments.cli.reading import reading_options
from goliq_operations.logs.keywords import PlanReading


def _flag(heading: str, metavar: str | None, help_text: str, *name: str) -> Any:
    return Option(*name, metavar=metavar, help=help_text, rich_help_panel=heading)


_target, _shifts, _what_if, _system = (partial(_flag, heading) for heading in (TARGET, SHIFTS, WHAT_IF, SYSTEM))
_money = partial(_flag, COSTS, "AMOUNT")


@reading_options()
def plan(
    log: Annotated[Path | None, Argument(help="A table with a row for each customer, event or interval.")] = None,
    arrivals: Annotated[
        str | None,
        _what_if("N/TIME", "In place of a log: a steady rate such as 200/h, with --service 3min."),
    ] = None,
    left: Annotated[
        list[str] | None, _flag(COLUMNS, "COL=VALUE", "Marks those who gave up. [default: a wait and no service]")
    ] = None,
    servers: Annotated[str | None, _system("N|FILE", "The staffing during the log. [default: inferred]")] = None,
    patience: Annotated[str | None, _system("TIME", "A mean patience to assume, such as 5min.")] = None,
    max_service: Annotated[str | None, _system("TIME|none", "Leave out rows with a longer service, or none.")] = None,
    while_closed: Annotated[
        str | None, _system("wait|lost", "What becomes of work that comes while closed. [default: as logged]")
    ] = None,
    target: Annotated[str | None, _target("SHARE/TIME", "The service level, or none. [default: 80%/20s]")] = None,
    max_abandoned: Annotated[str | None, _target("SHARE", "The most that may leave, such as 5%.")] = None,
    max_mean_wait: Annotated[str | None, _target("TIME", "The longest mean wait (ASA), such as 30s.")] = None,
    target_over: Annotated[str, _target("period|day|week", "Where the three targets above must hold.")] = "period",
    floor: Annotated[str | None, _target("SHARE", "The lowest service level in any period, such as 60%.")] = None,
    max_occupancy: Annotated[str | None, _target("SHARE", "The highest occupancy in any period, such as 85%.")] = None,
    short_abandons: Annotated[str, _target("TIME", "Leave those who give up sooner out of the service level.")] = "0s",
    max_servers: Annotated[int | None, _target("N", "The most that can work at once.")] = None,
    max_hours: Annotated[float | None, _target("N", "The most hours in the plan; they give the best service.")] = None,
    best_effort: Annotated[
        bool, _target(None, "Come as near as possible to a target that is out of reach.", "--best-effort")
    ] = False,
    shifts: Annotated[str | None, _shifts("8h,4h|FILE", "Plan shifts of these lengths, or of a file's kinds.")] = None,
    break_: Annotated[
        str | None, _shifts("TIME", "A paid break in the middle two hours of a shift over 6 h.", "--break")
    ] = None,
    overhang: Annotated[bool, _shifts(None, "Let shifts pass the opening hours.", "--overhang")] = False,
    days_a_week: Annotated[int | None, _shifts("N", "The most that one person works. [default: 5]")] = None,
    period: Annotated[str, _shifts("TIME", "How often the staffing may change.")] = "30min",
    shrinkage: Annotated[str, _shifts("SHARE", "Rostered time that is not spent at work.")] = "0%",
    demand: Annotated[float, _what_if("FACTOR", "1.2 is a fifth more arrivals.")] = 1.0,
    day_variation: Annotated[
        str | None, _what_if("SHARE", "How far a day strays from the forecast, such as 10%.")
    ] = None,
    wage: Annotated[float | None, _money("For an hour of one server. With a cost below: plan for profit.")] = None,
    price: Annotated[float | None, _money("What a served customer brings in.")] = None,
    holding_cost: Annotated[float | None, _money("For an hour of one customer's waiting.")] = None,
    abandonment_cost: Annotated[float | None, _money("For one who leaves, besides the price.")] = None,
    overtime: Annotated[
        float | None, _flag(COSTS, "FACTOR", "On the wage, for work past the shift. [default: 1.5]")
    ] = None,
    effort: Annotated[float, Option(metavar="FACTOR", help="On the customers simulated, from 0.01 to 5.")] = 1.0,
    seed: Seed = 0,
    out: Folder = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a plan's files even if they were edited.")] = False,
    as_json: Json = False,
    **reading: Unpack[PlanReading],
) -> None:
    """How many servers, and when: a staffing plan from a service log, checked against that log.

    \b
    Examples:
      goliq plan --arrivals 200/h --service 3min
      goliq plan calls.csv
      goliq plan calls.csv --arrival called --wait queued --service talked \\
          --unit second --target 90%/30s --shifts 8h,4h --break 30min
    """
    settings = {name: value for name, value in locals().items() if name not in ("out", "overwrite", "as_json")}
    settings |= settings.pop("reading")
    if log is None or arrivals is not None:
        return show_calculation(plan, settings | {"out": out}, as_json)
    del settings["arrivals"]
    from goliq_operations.planning.report.text import plain_text

    out = out or default_folder("plan-" + re.sub(r"\W+", "-", log.stem)[:40], settings)
    result = goliq_experiments.plan(**settings, out=out, overwrite=overwrite, progress=sys.stderr.isatty())
    asides = [f"warning: {warning}" for warning in result.warnings] + [f"note: {note}" for note in result.notes]
    return show(as_json, result.summary(), plain_text(result), *asides, f"Report: {out / 'report.html'}")
