"""Refuses a damaged or edited ``results.json``, and names the field."""

import math
import reprlib
from typing import Any

from goliq_experiments.comparison.report.tables import Entry

_NUMBER = (int, float)
_MAYBE = (int, float, type(None))
_TEXT_OR_NONE = (str, type(None))
_EACH = "*"

# A form is a tuple of types, a list of one form, or a dict of forms. A key that ends in "?" may be missing.
_INTERVAL = {"ci_low": _MAYBE, "ci_high": _MAYBE}
_AGENT = {
    "status": (str,),
    "error": _TEXT_OR_NONE,
    "traceback?": _TEXT_OR_NONE,
    "protocol": (str,),
    "role?": _TEXT_OR_NONE,
    "knows": [(str,)],
    "training_steps": _MAYBE,
    "runs": (int,),
    "seconds": _NUMBER,
}
_SCORES = {
    "regret": dict.fromkeys(("mean", "median", "iqm", "p95"), _NUMBER) | _INTERVAL,
    "regret_share?": dict.fromkeys(("mean", "median", "worst"), _MAYBE) | _INTERVAL,
    **dict.fromkeys(("beats_goliq", "gap", "price", "mu?", "servers?", "service_level?", "abandoned?"), _MAYBE),
    **dict.fromkeys(("unstable", "overloaded"), _NUMBER),
    "roster?": [_MAYBE],
    "per_run": {"regret": [_NUMBER], _EACH: [_MAYBE]},
    "curves": {name: [_NUMBER] for name in ("cycle", "regret", "regret_p10", "regret_p90", "price", _EACH)},
}
_SCENARIO = {
    "scenario": (dict,),
    "step_name?": (str,),
    "optimum": {"profit": _NUMBER},
    "agents": {_EACH: _AGENT},
    "left_out?": {_EACH: (str,)},
    "profit_grid?": {"mu": [_NUMBER], "price": [_NUMBER], "profit": [[_MAYBE]]},
    "roster?": {"servers": [_NUMBER], "offered_load": [_NUMBER]},
}
_RANK = {"mean": _NUMBER, "iqm": _NUMBER, "iqm_ci_low": _MAYBE, "iqm_ci_high": _MAYBE} | _INTERVAL
_RESULTS = {
    **dict.fromkeys(("cycles", "runs", "rl_runs", "seed", "first_environment_seed"), (int,)),
    "versions": {_EACH: (str,)},
    "scenarios": {_EACH: _SCENARIO},
    "ranking?": {"scenarios": [(str,)], "agents": {_EACH: _RANK}},
}


def check_results(data: Entry) -> None:
    """Raise ``ValueError`` for the first field that a comparison cannot have written."""
    _check_form(data, _RESULTS, "")
    if not data["scenarios"]:
        raise ValueError("scenarios is empty")
    for name, described in data["scenarios"].items():
        if "roster" not in described:
            form = {"profit_grid": (dict,), "optimum": {"mu": _NUMBER, "price": _NUMBER}}
            _check_form(described, form, f"scenarios.{name}.")
        for agent, entry in described["agents"].items():
            _check_agent(entry, f"scenarios.{name}.agents.{agent}.")
    ranking = data.get("ranking", {"scenarios": []})
    for name in ranking["scenarios"]:
        scored = {agent: {"per_run": {"regret_share": [_NUMBER]}} for agent in ranking["agents"]}
        _check_form(data["scenarios"].get(name), {"agents": scored}, f"scenarios.{name}.")


def _check_agent(entry: Entry, place: str) -> None:
    if entry["protocol"] not in ("online", "pretrained"):
        raise ValueError(f"{place}protocol is {entry['protocol']!r}, not online or pretrained")
    if (entry["status"] == "ok") != ("regret" in entry):
        raise ValueError(f"{place}regret does not go with the status {entry['status']!r}")
    if "regret" not in entry:
        return
    _check_form(entry, _SCORES, place)
    for part, length in (("per_run", entry["runs"]), ("curves", len(entry["curves"]["cycle"]))):
        for name, values in entry[part].items():
            if len(values) != length or not length:
                raise ValueError(f"{place}{part}.{name} has {len(values)} values, not {length}")
    for name in ("regret", "regret_share"):
        if (mean := entry.get(name, {}).get("mean")) is not None:
            _check_form(entry["per_run"], {name: [_NUMBER]}, f"{place}per_run.")
            values = entry["per_run"][name]
            if abs(mean - math.fsum(values) / len(values)) > 1e-9 * max(map(abs, values)):
                raise ValueError(f"{place}{name}.mean is not the mean of its runs")


def _check_form(value: Any, form: Any, place: str) -> None:
    """``place`` is the path to the value, with a dot after each step."""
    kinds = form if isinstance(form, tuple) else (type(form),)
    if type(value) not in kinds or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"{place.removesuffix('.')} cannot be {'null' if value is None else reprlib.repr(value)}")
    if isinstance(form, list):
        for index, item in enumerate(value):
            _check_form(item, form[0], f"{place}{index}.")
    elif isinstance(form, dict):
        for key, inner in form.items():
            for name in value if key == _EACH else [key if key in value else key.removesuffix("?")]:
                if name in value:
                    _check_form(value[name], inner, f"{place}{name}.")
                elif not key.endswith("?"):
                    raise ValueError(f"{place}{name} is missing")
