"""The report of a comparison: one page that stands alone, and its figures as files."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from goliq_experiments.comparison.report import figures
from goliq_experiments.comparison.report.tables import (
    Entry,
    is_replay,
    overview_tables,
    ranked,
    ranked_overall,
    ranking_tables,
    scenario_tables,
)
from goliq_output.figures import save_figure, styled
from goliq_output.pages import write_page

# The figure of the agents' decisions, by the name of the world's backdrop.
_DECISIONS = {"profit_grid": ("paths", figures.paths_figure), "roster": ("roster", figures.roster_figure)}
_LONGEST_LIST = 200


def write_report(data: Entry, folder: Path) -> None:
    """Write ``report.html`` and ``figures/`` in this folder."""
    sections = [
        _section(data, name, folder / "figures" / stem) for name, stem in figure_stems(data["scenarios"]).items()
    ]
    rankings = [
        {"table": table, "figures": _draw_profile(data, protocol, folder / "figures" / f"{protocol}-profile")}
        for protocol, table in ranking_tables(data).items()
    ]
    values = {"data": data, "rankings": rankings, "overview": overview_tables(data), "sections": sections}
    write_page(Path(__file__).with_name("comparison.html"), folder / "report.html", **values)


def figure_stems(scenarios: Iterable[str]) -> dict[str, str]:
    """How the names of each scenario's figures begin."""
    stems: dict[str, str] = {}
    for name in scenarios:
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[-60:].strip("-") or "scenario"
        while stem in stems.values():
            stem += "_"
        stems[name] = stem
    return stems


def figure_files(protocols: Mapping[str, set[str]]) -> list[str]:
    """The files that a report may have, given the protocols in each scenario."""
    kinds = ["regret", "spread", *(kind for kind, _ in _DECISIONS.values())]
    stems = {f"{protocol}-profile" for own in protocols.values() for protocol in own if len(protocols) > 1}
    for name, stem in figure_stems(protocols).items():
        stems |= {f"{stem}-{protocol}-{kind}" for protocol in protocols[name] for kind in kinds}
    return [f"figures/{stem}.{suffix}" for stem in sorted(stems) for suffix in ("png", "pdf")]


def _section(data: Entry, name: str, stem: Path) -> Entry:
    described = data["scenarios"][name]
    fields = described["scenario"].get("told", described["scenario"])
    return {
        "name": name,
        "is_pool": "roster" in described,
        "has_ends": any(entry.get("role") for entry in described["agents"].values()),
        "yardstick": _describe_yardstick(described),
        "fields": {key: _describe(key, value) for key, value in fields.items() if key != "format_version"},
        "blocks": [
            {"table": table, "figures": _draw(described, protocol, Path(f"{stem}-{protocol}"))}
            for protocol, table in scenario_tables(data, name).items()
        ],
        "tracebacks": {agent: text for agent, entry in described["agents"].items() if (text := entry.get("traceback"))},
    }


def _draw(described: Entry, protocol: str, stem: Path) -> dict[str, str]:
    if not (agents := ranked(described["agents"], protocol)):
        return {}
    decisions = [figure for backdrop, figure in _DECISIONS.items() if backdrop in described]
    kinds = [("regret", figures.regret_figure), *decisions, ("spread", figures.spread_figure)]
    with styled():
        return {kind: save_figure(draw(described, agents), Path(f"{stem}-{kind}")) for kind, draw in kinds}


def _draw_profile(data: Entry, protocol: str, stem: Path) -> dict[str, str]:
    if not (agents := ranked_overall(data, protocol)):
        return {}
    scenarios = [data["scenarios"][name] for name in data["ranking"]["scenarios"]]
    with styled():
        return {"performance profile": save_figure(figures.profile_figure(scenarios, agents), stem)}


def _describe_yardstick(described: Entry) -> str:
    best, scenario = described["optimum"], described["scenario"]
    earns = f"{'costs' if best['profit'] < 0 else 'earns'} {abs(best['profit']):.5g} per unit of time"
    if "members" in scenario:
        count = f"{len(scenario['members']):,}"
        if "roster" in described:
            return (
                f"Each run draws one of {count} hidden pools, and its regret is against that pool's own fixed plan. "
                "Agents are told the scenario below."
            )
        return (
            f"Each run draws one of {count} hidden queues, and its regret is against that queue's own optimum. Agents "
            f"are told the scenario below, whose best static decision is {_decision(best)}."
        )
    if "roster" in described:
        servers = " to ".join(f"{end:g}" for end in sorted({f(described["roster"]["servers"]) for f in (min, max)}))
        if is_replay(described):
            return f"The customers are a log's own. The yardstick is the scenario's plan, with {servers} servers."
        if "plan" in scenario:
            return f"The yardstick is the scenario's own plan, with {servers} servers. The best fixed plan {earns}."
        return f"The yardstick is the best fixed plan, with {servers} servers. It {earns}."
    return f"The best static decision is {_decision(best)}. It {earns}."


def _decision(best: Entry) -> str:
    return f"capacity {best['mu']:.5g} at price {best['price']:.5g}"


def _describe(key: str, value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(item if name == "kind" else f"{name} {_describe(name, item)}" for name, item in value.items())
    if not isinstance(value, list):
        return f"{value:g}" if isinstance(value, float) else str(value)
    if key in ("samples", "arrivals", "services", "waits") or len(value) > _LONGEST_LIST:
        return f"({len(value):,} values)"
    separator = " to " if key.endswith("_bounds") else "; " if key == "plan" else " "
    return separator.join(_describe("", item) for item in value)
