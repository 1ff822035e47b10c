"""What a comparison returns and stores."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from goliq_experiments.reporting.csv_files import write_csv
from goliq_experiments.reporting.tables import plain_text
from goliq_gym.support.files import PathLike, read_document, write_document

_FORMAT, _FORMAT_VERSION = "goliq-results", 1
_DETAIL = ("per_run", "curves", "profit_grid", "samples")


@dataclass(frozen=True)
class Results:
    """A comparison's outcome. ``data`` is the content of ``results.json``; printing it gives the tables."""

    data: dict[str, Any] = field(repr=False)

    @classmethod
    def load(cls, path: PathLike) -> "Results":
        """Read ``results.json``, or the folder that holds it."""
        file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
        return cls(read_document(file, _FORMAT, _FORMAT_VERSION))

    @property
    def agents(self) -> dict[str, Any]:
        """Each agent's entry in the first scenario."""
        return next(iter(self.data["scenarios"].values()))["agents"]

    def summary(self) -> dict[str, Any]:
        """What ``goliq compare --json`` prints: everything but single runs, curves and samples."""
        scenarios = {
            name: _brief(entry)
            | {"scenario": {key: _brief(value) for key, value in entry["scenario"].items()}}
            | {"agents": {agent: _brief(values) for agent, values in entry["agents"].items()}}
            for name, entry in self.data["scenarios"].items()
        }
        first = next(iter(scenarios.values()))["agents"]
        return {"format": "goliq-summary", "format_version": 1, "agents": first} | {
            key: scenarios if key == "scenarios" else value
            for key, value in self.data.items()
            if not key.startswith("format")
        }

    def table(self) -> pd.DataFrame:
        """One row for each scenario and agent."""
        rows = []
        for names, entry in self._entries():
            regret = {f"regret_{name}": value for name, value in entry.get("regret", {}).items()}
            rest = {name: value for name, value in _brief(entry).items() if name != "regret"}
            rows.append(names | regret | rest | {"knows": " ".join(entry["knows"])})
        return pd.DataFrame(rows)

    def write(self, folder: PathLike) -> None:
        """Write the JSON, the CSV files, the figures and the report."""
        from goliq_experiments.reporting.comparison_page import write_report

        folder = Path(folder)
        write_document(folder / "results.json", _FORMAT, _FORMAT_VERSION, self.data)
        for name, table in (
            ("summary", self.table()),
            ("runs", self._long("per_run")),
            ("curves", self._long("curves")),
        ):
            write_csv(folder / f"{name}.csv", table)
        write_report(self.data, folder)

    def _entries(self) -> list[tuple[dict[str, str], dict[str, Any]]]:
        return [
            ({"scenario": scenario, "agent": agent, "protocol": entry["protocol"]}, entry)
            for scenario, described in self.data["scenarios"].items()
            for agent, entry in described["agents"].items()
        ]

    def _long(self, part: str) -> pd.DataFrame:
        frames = []
        for names, entry in self._entries():
            if part in entry:
                runs = range(entry["runs"])
                seeds = {"run": runs, "seed": [self.data["first_environment_seed"] + run for run in runs]}
                frames.append(pd.DataFrame(names | (seeds if part == "per_run" else {}) | entry[part]))
        return pd.concat(frames) if frames else pd.DataFrame(columns=["scenario", "agent", "protocol"])

    def __str__(self) -> str:
        return plain_text(self.data)


def _brief(entry: Any) -> Any:
    return {name: value for name, value in entry.items() if name not in _DETAIL} if isinstance(entry, dict) else entry
