"""The files of a plan: the page, the roster for a spreadsheet, the figures as JSON, and the scenario."""

import dataclasses
from pathlib import Path

import pandas as pd

from goliq_gym import __version__, save_scenario
from goliq_gym.support.files import to_json, write_atomically
from goliq_operations.planning import formatting
from goliq_operations.planning.check import verdict as check
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.report import shifts, text
from goliq_operations.planning.report.charts import draw_charts
from goliq_operations.planning.result import Plan
from goliq_operations.planning.search.evaluation import Period
from goliq_output.csv_files import write_csv
from goliq_output.pages import write_page


def write_report(result: Plan, model: Model, scenario_comment: str, folder: Path) -> None:
    """Write the files into ``folder``. ``model`` is the fit before any what-if."""
    write_csv(folder / "plan.csv", _roster_table(result))
    write_atomically(folder / "plan.json", to_json(result.summary()) + "\n")
    save_scenario(result.scenario, folder / "scenario.toml", scenario_comment)
    timelines = []
    if result.shifts:  # Their libraries are slow to load.
        from goliq_operations.planning.report.timeline import draw_timelines
        from goliq_operations.planning.report.workbook import write_workbook

        write_csv(folder / "shifts.csv", pd.DataFrame(shifts.shifts_table(result)))
        write_workbook(result, folder / "plan.xlsx")
        timelines = draw_timelines(result, model)
    write_page(
        Path(__file__).with_name("plan.html"),
        folder / "report.html",
        result=result,
        charts=draw_charts(result, model),
        kind_names=[formatting.weekday_names(kind.weekdays) for kind in result.fit.kinds_of_day],
        roster_rows=_roster_rows(result),
        open_periods=int(model.forecast.is_open.sum()),
        closed=[
            day
            for day, is_open in enumerate(model.forecast.is_open.reshape(model.forecast.arrivals.shape))
            if not is_open.any()
        ],
        last_shift_stays=model.forecast.last_shift_stays,
        timelines=timelines,
        shifts=shifts,
        text=text,
        formatting=formatting,
        limits=check,
        version=__version__,
    )


def _roster_table(result: Plan) -> pd.DataFrame:
    table = pd.DataFrame(map(dataclasses.asdict, result.plan.periods))
    table = table.assign(erlang_c=result.erlang_c.servers, logged=result.logged.servers if result.logged else None)
    table["occupancy"] = table.pop("occupancy")  # Last, so that the older columns keep their places.
    return table.round({"arrivals": 2, "abandoned": 4, "mean_wait": 1, "service_level": 4, "occupancy": 4})


def _roster_rows(result: Plan) -> list[tuple[str, list[Period]]]:
    """For each time at which some day is open, that period on each kind of day."""
    periods, per_day = result.plan.periods, formatting.DAY // result.period
    first_places = [kind.weekdays[0] * per_day % len(periods) for kind in result.fit.kinds_of_day]
    rows = []
    for time in range(per_day):
        alike = [periods[first + time] for first in first_places]
        if any(period.servers for period in alike):
            rows.append((alike[0].start, alike))
    return rows
