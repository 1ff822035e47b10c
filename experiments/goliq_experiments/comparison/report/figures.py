"""The figures of a comparison."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from goliq_experiments.comparison.report.tables import Entry, is_yardstick, labelled
from goliq_output.figures import line_style, new_figure
from goliq_output.tables import NEGLIGIBLE_SHARE, number, printable, share

_LONGEST_LABEL = 32
_PROFILE_POINTS = 500
_WIDEST_LINEAR_RATIO = 10
_ROLE_STYLES: dict[str, dict[str, object]] = {
    "floor": {"color": "0.45", "linestyle": (0, (5, 2))},
    "ceiling": {"color": "0.45", "linestyle": (0, (1, 1.5))},
}


def _label(name: str) -> str:
    """A name that matplotlib shows as it is, not as mathematics."""
    short = name if len(name) <= _LONGEST_LABEL else "…" + name[1 - _LONGEST_LABEL :]
    return printable(short).replace("$", r"\$")


def _style(described: Entry, name: str) -> dict[str, Any]:
    if role := described["agents"][name].get("role"):
        return dict(_ROLE_STYLES[role])
    return line_style([agent for agent, entry in described["agents"].items() if not entry.get("role")].index(name))


def _legend(figure: Figure, lines: Mapping[str, Artist]) -> None:
    legend = figure.legend(lines.values(), [" "] * len(lines), loc="outside right center")
    for text, name in zip(legend.get_texts(), lines, strict=True):
        text.set_text(_label(name))  # A label passed in would be dropped if it began with an underscore.


def _regret_scale(axes: Axes, direction: str, agents: dict[str, Entry]) -> None:
    """Where regrets span decades the scale is logarithmic, but for a stretch around zero, as they have both signs."""
    scored = [entry for entry in agents.values() if not is_yardstick(entry)]
    sizes = [abs(entry["regret"][key]) for entry in scored for key in ("mean", "p95") if entry["regret"][key]] or [1.0]
    axis = getattr(axes, f"{direction}axis")
    axis.set_label_text("total regret")
    if max(sizes) > _WIDEST_LINEAR_RATIO * min(sizes):
        smallest = max(min(sizes), max(sizes) / 1e4)
        getattr(axes, f"set_{direction}scale")("symlog", linthresh=10 ** np.floor(np.log10(smallest)))
        axis.set_label_text("total regret (logarithmic away from 0)")
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.grid(color="0.9")
    axes.set_axisbelow(True)


def regret_figure(described: Entry, agents: dict[str, Entry]) -> Figure:
    """Each agent's mean regret over time, in a band that holds 80% of its runs."""
    figure, (axes,) = new_figure()
    _regret_scale(axes, "y", agents)
    lines = {}
    for name, entry in reversed(agents.items()):
        curves, style = entry["curves"], _style(described, name)
        band = curves["regret_p10"], curves["regret_p90"]
        axes.fill_between(curves["cycle"], *band, color=style["color"], alpha=0.15, linewidth=0)
        (line,) = axes.plot(curves["cycle"], curves["regret"], marker="o", markevery=[-1], markersize=3, **style)
        lines[labelled(name, entry)] = line
    axes.set(xlabel=described.get("step_name", "cycle"), title="Mean regret, with the 10th to 90th percentile of runs")
    _legend(figure, lines)
    return figure


def paths_figure(described: Entry, agents: dict[str, Entry]) -> Figure:
    """Mean decisions over the profit contours; over time, if only one decision is free."""
    figure, (axes,) = new_figure()
    grid, best = described["profit_grid"], described["optimum"]
    free = [decision for decision in ("mu", "price") if len(grid[decision]) > 1]
    labels = {"mu": "capacity μ", "price": "price p", "cycle": "cycle"}
    if "members" in described["scenario"]:
        figure.supxlabel("The profit and the optimum are those of the scenario that agents are told.", fontsize=8)
    if len(free) == 2:
        x, y = free
        profit_contours(axes, grid, best)
        axes.set_title("Mean decisions over long-run profit (○ start, ● end, ★ optimum)")
    else:
        x, y = "cycle", [*free, "mu"][0]
        axes.axhline(best[y], color="0.5", linestyle=":")
        axes.set(xscale="log", title="Mean decision (dotted: the optimum)")
    lines = {}
    for name, entry in reversed(agents.items()):
        xs, ys, style = entry["curves"][x], entry["curves"][y], _style(described, name)
        axes.plot(xs[0], ys[0], "o", color=style["color"], markerfacecolor="white", clip_on=False)
        (line,) = axes.plot(xs, ys, marker="o", markevery=[-1], linewidth=1.2, clip_on=False, **style)
        lines[labelled(name, entry)] = line
    axes.set(xlabel=labels[x], ylabel=labels[y])
    _legend(figure, lines)
    return figure


def profit_contours(axes: Axes, grid: Entry, best: dict[str, float]) -> None:
    """Unstable decisions are shaded. Levels crowd towards the optimum."""
    profit = np.ma.masked_invalid(np.array(grid["profit"], float))
    axes.contourf(grid["mu"], grid["price"], np.ma.getmaskarray(profit), levels=[0.5, 1.5], colors="0.92")
    span = best["profit"] - np.percentile(profit.compressed(), 5) if profit.count() else 0.0
    if span > 0:
        levels = best["profit"] - span * np.array([0.85, 0.6, 0.4, 0.25, 0.12, 0.05, 0.01])
        lines = axes.contour(grid["mu"], grid["price"], profit, levels, colors="0.7", linewidths=0.7, linestyles="-")
        axes.clabel(lines, fmt="%.3g", fontsize=7, colors="0.4")
    axes.plot(best["mu"], best["price"], "*", color="gold", markeredgecolor="black", ms=11, zorder=5, clip_on=False)


def roster_figure(described: Entry, agents: dict[str, Entry]) -> Figure:
    """With a profile of one period there is no roster to draw, so the mean servers are shown over time."""
    figure, (axes,) = new_figure()
    servers, load = described["roster"]["servers"], described["roster"]["offered_load"]
    is_flat = len(servers) == 1
    if "members" in described["scenario"]:
        figure.supxlabel("The load and the yardstick are those of the scenario that agents are told.", fontsize=8)
    edges = (
        [1, max(2, *(entry["curves"]["cycle"][-1] for entry in agents.values()))] if is_flat else range(len(load) + 1)
    )
    lines = {
        "offered load": axes.stairs(load, edges, fill=True, color="0.92"),
        "yardstick": axes.stairs(servers, edges, baseline=None, color="gold", linewidth=4, zorder=1),
    }
    for name, entry in reversed(agents.items()):
        style = _style(described, name) | {"linewidth": 1.2}
        if is_flat:
            (line,) = axes.plot(entry["curves"]["cycle"], entry["curves"]["servers"], **style)
        else:
            line = axes.stairs(np.array(entry["roster"], float), edges, baseline=None, zorder=2, **style)
        lines[labelled(name, entry) + " " * (name in lines)] = line
    if is_flat:
        axes.set(xscale="log", xlabel="period", title="Mean servers")
    else:
        axes.set(xlabel="period of the profile", title="Mean roster")
    axes.set(ylabel="servers", xlim=(edges[0], edges[-1]))
    _legend(figure, lines)
    return figure


def profile_figure(scenarios: list[Entry], agents: dict[str, Entry]) -> Figure:
    """For each regret share, how many of an agent's runs in all these scenarios do at least that well."""
    figure, (axes,) = new_figure()
    shares = {
        name: np.concatenate([described["agents"][name]["per_run"]["regret_share"] for described in scenarios])
        for name in agents
    }
    sizes = np.abs(np.concatenate(list(shares.values())))
    typical = np.percentile(sizes[sizes > NEGLIGIBLE_SHARE], 20) if sizes.max() > NEGLIGIBLE_SHARE else 1.0
    axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(max(typical, sizes.max() / 1e6))))
    lines = {}
    for name, entry in agents.items():
        levels = np.linspace(0, 1, min(shares[name].size, _PROFILE_POINTS) + 1)
        values = np.quantile(shares[name], levels, method="inverted_cdf")
        (lines[labelled(name, entry)],) = axes.step(values, levels, where="post", **_style(scenarios[0], name))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: share(value)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: share(value)))
    axes.tick_params("x", labelrotation=45)
    axes.grid(color="0.9")
    axes.set(xlabel="regret share (logarithmic away from 0)", ylabel="runs with at most that share")
    axes.set_title("Performance profile: further up and left is better")
    _legend(figure, lines)
    return figure


def spread_figure(described: Entry, agents: dict[str, Entry]) -> Figure:
    """A box for each agent's final regrets."""
    figure, (axes,) = new_figure(size=(6.8, 1.4 + 0.32 * len(agents)))
    _regret_scale(axes, "x", agents)
    boxes = axes.boxplot(
        [entry["per_run"]["regret"] for entry in agents.values()],
        tick_labels=[_label(labelled(name, entry)) for name, entry in agents.items()],
        orientation="horizontal",
        whis=(5, 95),
        widths=0.6,
        patch_artist=True,
        medianprops={"color": "black"},
        flierprops={"marker": ".", "markersize": 2, "rasterized": True},
    )
    for name, patch in zip(agents, boxes["boxes"], strict=True):
        patch.set(facecolor=_style(described, name)["color"], alpha=0.6)
    axes.invert_yaxis()
    axes.tick_params("x", labelrotation=30)
    axes.set_title("Final regret of each run (quartiles; whiskers at 5% and 95%)")
    return figure
