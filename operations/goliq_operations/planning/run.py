"""``plan``: its arguments, and the folder that it writes. The work is in ``steps``."""

import math
from collections.abc import Sequence
from typing import Unpack

from goliq_gym.support.checks import check_count, check_number
from goliq_gym.support.files import PathLike
from goliq_operations.logs.keywords import PlanReading, spelled_out
from goliq_operations.logs.options import LogOptions
from goliq_operations.planning.check.staffing import (
    MAX_SERVERS,
)
from goliq_operations.planning.fit.closed_hours import LOST, WAIT
from goliq_operations.planning.fit.model import Assumptions
from goliq_operations.planning.goal import (
    parse_costs,
    parse_goal,
    parse_period,
    parse_share,
    parse_time,
)
from goliq_operations.planning.result import Plan
from goliq_operations.planning.search.shifts.rules import parse_rules
from goliq_operations.planning.steps import Request, run_steps
from goliq_operations.tables.sources import Log
from goliq_output.folder import claim_output

FILES = ("report.html", "plan.csv", "plan.json", "scenario.toml", "replay.toml")
FILES_OF_SHIFTS = ("shifts.csv", "plan.xlsx")


@spelled_out
def plan(
    log: Log,
    *,
    left: str | Sequence[str] | None = None,
    servers: int | PathLike | None = None,
    patience: str | float | None = None,
    max_service: str | float | None = None,
    while_closed: str | None = None,
    target: str | None = None,
    max_abandoned: str | float | None = None,
    max_mean_wait: str | float | None = None,
    target_over: str = "period",
    floor: str | float | None = None,
    max_occupancy: str | float | None = None,
    short_abandons: str | float = 0.0,
    max_servers: int | None = None,
    max_hours: float | None = None,
    best_effort: bool = False,
    shifts: PathLike | None = None,
    break_: str | float | None = None,
    overhang: bool = False,
    days_a_week: int | None = None,
    period: str | float = "30min",
    demand: float = 1.0,
    day_variation: str | float | None = None,
    shrinkage: str | float = 0.0,
    wage: float | None = None,
    price: float | None = None,
    holding_cost: float | None = None,
    abandonment_cost: float | None = None,
    overtime: float | None = None,
    effort: float = 1.0,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **reading: Unpack[PlanReading],
) -> Plan:
    """How many servers are needed, and when: fitted to a service log, checked against it, and back-tested.

    A time is text with a unit ("30min") or a number of seconds. A share is text ("5%") or a fraction.

    Args:
        log: A file or a DataFrame, with a row for each customer, each event or each interval.
        left: Marks those who gave up waiting, as "outcome=HANG". Of several conditions, any will do. By default
            they are the rows with a wait and no service; "none" marks nobody.
        servers: The staffing during the log, as a number or a roster file. By default it is inferred.
        patience: A mean to assume for exponential patience, in place of measuring it.
        max_service: Leave out the rows with a longer service. By default a few that hold much of the work are an
            error; "none" keeps them.
        while_closed: Whether those who come while it is closed "wait" for the opening or are "lost". By default they
            wait if they did in the log, or if the target's time is longer than the closing.
        target: The share to answer within a time, or "none". By default "80%/20s", unless a
            wage and another cost are given: the plan is then the most profitable one.
        max_abandoned, max_mean_wait: The largest share that may leave, and the longest mean wait, besides the target.
        target_over: Whether those three hold in every open "period", over each "day", or over the "week".
        floor, max_occupancy: The least share answered in time, and the most time spent serving, in every period.
        short_abandons: Those who leave sooner than this do not count in the service level.
        max_servers: The most that can work at once.
        max_hours: The most hours in the plan's day or week. If the target needs more, they give the best service.
        best_effort: Come as near as the limits allow to a target that is out of reach, in place of an error.
        shifts: The lengths of shifts, as "8h,4h", or a file with their kinds.
        break_: With such lengths, a paid break in the middle two hours of each shift over six.
        overhang: Let shifts begin before opening and end after closing.
        days_a_week: The most that one person works, for the count of people; 5 by default.
        period: How often the staffing may change. It divides the day.
        demand: A factor on all arrivals, to ask what if.
        day_variation: The standard deviation of a day's volume, as a share of it. By default it is measured, and a
            forecast of one day or week has none.
        shrinkage: The share of rostered time that is not spent at work.
        wage, holding_cost: The cost of an hour of one server, and of one waiting customer.
        price, abandonment_cost: What a served customer brings in, and what one who leaves costs besides.
        overtime: The factor on the wage for work past the shift; 1.5 by default.
        effort: A factor on the number of simulated customers, from 0.01 to 5.
        seed: Every random number derives from it.
        out: A folder for report.html, plan.csv, plan.json, scenario.toml and replay.toml, and with shifts also
            shifts.csv and plan.xlsx. Without it nothing is written.
        overwrite: Replace files of an earlier plan there even if they have been edited.
        progress: Show a progress bar on standard error.
        **reading: The columns ``arrival``, ``service``, ``start``, ``end`` and ``wait``, and the other reading
            options of ``fit``.
    """
    costs = parse_costs(
        wage=wage, price=price, holding_cost=holding_cost, abandonment_cost=abandonment_cost, overtime=overtime
    )
    goal = parse_goal(
        target,
        max_abandoned,
        costs,
        over=target_over,
        floor=floor,
        max_mean_wait=max_mean_wait,
        max_occupancy=max_occupancy,
        short_abandons=short_abandons,
        max_hours=max_hours,
        best_effort=best_effort,
    )
    if while_closed not in (None, WAIT, LOST):
        raise ValueError(f"--while-closed is {WAIT} or {LOST}, got {while_closed!r}")
    request = Request(
        log=log,
        reading=LogOptions.of(reading),
        left=left,
        servers=servers,
        max_service=math.inf if max_service == "none" else _optional_time(max_service, "--max-service"),
        assumed=Assumptions(_optional_time(patience, "--patience"), while_closed, goal.within),
        goal=goal,
        rules=parse_rules(shifts, break_, overhang, days_a_week, has_wage=costs is not None),
        most=MAX_SERVERS if max_servers is None else check_count(max_servers, "--max-servers", limit=MAX_SERVERS),
        period=parse_period(period),
        demand=check_number(demand, "--demand", at_least=0.01, at_most=100),
        day_variation=None if day_variation is None else parse_share(day_variation, "--day-variation"),
        shrinkage=check_number(parse_share(shrinkage, "--shrinkage"), "--shrinkage", at_most=0.95),
        effort=check_number(effort, "--effort", at_least=0.01, at_most=5),
        seed=check_count(seed, "--seed", at_least=0),
    )
    if out is None:
        return run_steps(request, None, progress)
    files, inputs = FILES + FILES_OF_SHIFTS * bool(request.rules), [log, servers, shifts, request.reading.day_shape]
    with claim_output(out, "plan", files, inputs=inputs, settings={}, overwrite=overwrite) as output:
        return run_steps(request, output.stage, progress)


def _optional_time(value: str | float | None, flag: str) -> float | None:
    return None if value is None else check_number(parse_time(value, flag), flag, above=0)
