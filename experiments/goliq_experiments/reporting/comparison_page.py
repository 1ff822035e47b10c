"""The report of a comparison: one page that stands alone, and its figures as files."""

import re
from pathlib import Path
from typing import Any

from goliq_experiments.reporting.comparison_figures import paths_figure, regret_figure, spread_figure
from goliq_experiments.reporting.figures import save_figure, styled
from goliq_experiments.reporting.pages import write_page
from goliq_experiments.reporting.tables import PROTOCOLS, overview_tables, ranked, scenario_tables

_FIGURES = {"regret": regret_figure, "paths": paths_figure, "spread": spread_figure}


def write_report(data: dict[str, Any], folder: Path) -> None:
    sections, stems = [], set()
    for name, described in data["scenarios"].items():
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[-60:].strip("-") or "scenario"
        while stem in stems:
            stem += "_"
        stems.add(stem)
        present = [p for p in PROTOCOLS if any(entry["protocol"] == p for entry in described["agents"].values())]
        blocks = [
            {"table": table, "figures": _draw(described, protocol, folder / "figures" / f"{stem}-{protocol}")}
            for protocol, table in zip(present, scenario_tables(data, name), strict=True)
        ]
        fields = {key: _describe(value) for key, value in described["scenario"].items() if key != "format_version"}
        sections.append({"name": name, "optimum": described["optimum"], "fields": fields, "blocks": blocks})
    write_page("comparison.html", folder / "report.html", data=data, overview=overview_tables(data), sections=sections)


def _draw(described: dict[str, Any], protocol: str, stem: Path) -> dict[str, str]:
    if not (agents := ranked(described["agents"], protocol)):
        return {}
    with styled():
        return {kind: save_figure(draw(described, agents), Path(f"{stem}-{kind}")) for kind, draw in _FIGURES.items()}


def _describe(value: Any) -> str:
    if isinstance(value, list):
        return " to ".join(f"{end:g}" for end in value)
    if not isinstance(value, dict):
        return f"{value:g}"
    details = [f"{len(v):,} samples" if k == "samples" else f"{k} {v:g}" for k, v in value.items() if k != "kind"]
    return ", ".join([value["kind"], *details])
