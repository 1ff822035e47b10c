"""What a comparison returns and stores."""

import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from goliq_experiments.comparison.report.page import write_report
from goliq_experiments.comparison.report.tables import Entry, all_tables, plain_text
from goliq_experiments.comparison.results_check import check_results
from goliq_gym.support.files import PathLike, read_document, write_document
from goliq_output.csv_files import write_csv
from goliq_output.folder import claim_output
from goliq_output.pages import fill_template
from goliq_output.tables import as_markdown

FILES = ("results.json", "summary.csv", "runs.csv", "curves.csv", "report.html")
_FORMAT, _FORMAT_VERSION = "goliq-results", 2
_DETAIL = ("per_run", "curves", "profit_grid", "samples", "members", "customers")
_NESTED = ("regret", "regret_share")


@dataclass(frozen=True, repr=False)
class Results:
    """A comparison's outcome. It shows as its tables, in a terminal and in a notebook.

    Args:
        data: The content of ``results.json``.
    """

    data: dict[str, Any]

    @classmethod
    def load(cls, path: PathLike) -> "Results":
        """Read ``results.json``, or the folder that holds it. A damaged one is refused, with the field's name."""
        file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
        data = read_document(file, _FORMAT, _FORMAT_VERSION)
        try:
            check_results(data)
        except ValueError as error:
            raise ValueError(f"cannot load {file}: {error}; run the comparison again with --overwrite") from None
        return cls(data)

    @property
    def agents(self) -> Entry:
        """Each agent's entry in the first scenario."""
        return next(iter(self.data["scenarios"].values()))["agents"]

    def summary(self) -> Entry:
        """What ``goliq compare --json`` prints: everything but single runs, curves, samples, members and customers."""
        scenarios = {
            name: _brief(entry)
            | {"scenario": {key: _brief(value) for key, value in _brief(entry["scenario"]).items()}}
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
            nested = {f"{part}_{name}": value for part in _NESTED for name, value in entry.get(part, {}).items()}
            rest = {
                name: value for name, value in _brief(entry).items() if name not in (*_NESTED, "roster", "traceback")
            }
            rows.append(names | nested | rest | {"knows": " ".join(entry["knows"])})
        return pd.DataFrame(rows)

    def markdown(self) -> str:
        """The tables as Markdown."""
        return "\n".join(map(as_markdown, all_tables(self.data)))

    def write(self, folder: PathLike) -> None:
        """Write the JSON, the CSV files, the figures and the report. Only files that goliq wrote are replaced."""
        with claim_output(folder, "compare", FILES, overwrite=True) as output:
            self._write_files(output.stage)
            output.keep(*output.earlier)

    def _write_files(self, folder: Path) -> None:
        write_document(folder / "results.json", _FORMAT, _FORMAT_VERSION, self.data)
        write_csv(folder / "summary.csv", self.table())
        write_csv(folder / "runs.csv", self._long("per_run"))
        write_csv(folder / "curves.csv", self._long("curves"))
        write_report(self.data, folder)

    def _entries(self) -> list[tuple[dict[str, str], Entry]]:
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

    def __repr__(self) -> str:
        return plain_text(self.data, shutil.get_terminal_size().columns if sys.stdout.isatty() else None)

    def _repr_html_(self) -> str:
        return fill_template(Path(__file__).parent / "report" / "notebook.html", tables=all_tables(self.data))


def _brief(entry: Any) -> Any:
    return {name: value for name, value in entry.items() if name not in _DETAIL} if isinstance(entry, dict) else entry
