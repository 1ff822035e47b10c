"""Which scenarios a comparison has, and who plays each. All of it is settled before any work starts."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from goliq_baselines.built_in import BUILT_IN, DEFAULT_AGENTS
from goliq_baselines.outside import Policy
from goliq_baselines.sb3.online import ALGORITHMS
from goliq_experiments.comparison.entrants import AgentsLike, Entrant, resolve_entrants
from goliq_gym.controls import Controls
from goliq_gym.scenario_file import HEADER_KEYS, ScenarioLike, world_of
from goliq_gym.support.imports import has_extra
from goliq_gym.world import WORLDS, World

HIDDEN = ("hidden-shapes", "hidden-demand", "hidden-pools")
ScenariosLike = ScenarioLike | Iterable[ScenarioLike] | Mapping[str, ScenarioLike]


@dataclass
class Lineup:
    """One scenario's entrants, and why each of the others is left out."""

    world: World[Any]
    entrants: list[Entrant] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)


def line_up(scenarios: ScenariosLike, agents: AgentsLike, **policy_options: object) -> dict[str, Lineup]:
    """An agent that was named must fit every scenario, but of those in "hidden" it plays the ones that it fits.

    Of the default agents, and of "all", those that fit play.
    """
    sources, optional = _with_hidden(_name_scenarios(scenarios))
    lineups = {name: Lineup(world_of(source)) for name, source in sources.items()}
    is_everyone = isinstance(agents, str) and agents == "all"
    named = [] if agents is None or is_everyone else resolve_entrants(agents, **policy_options)
    given = [name for name, value in policy_options.items() if value]
    if given and not any(isinstance(entrant.factory, Policy) for entrant in named):
        raise ValueError(f"only a model or a function from elsewhere takes {given[0]}, and none of the agents is one")
    for name, lineup in lineups.items():
        for entrant in named or resolve_entrants(list(BUILT_IN) if is_everyone else _defaults(lineup.world)):
            is_required = bool(named) and name not in optional
            try:
                fitted = entrant.fitted_to(lineup.world.scenario)
                if fitted.misfit and not is_required:
                    raise ValueError(fitted.misfit)
                lineup.entrants.append(fitted)
            except ValueError as error:
                if is_required:
                    raise ValueError(f"{entrant.name} does not fit {name}: {error}") from None
                lineup.left_out[entrant.name] = str(error)
    for entrant in named:
        _check_misfits(entrant.name, lineups)
    return {name: lineup for name, lineup in lineups.items() if lineup.entrants}


def _check_misfits(agent: str, lineups: dict[str, Lineup]) -> None:
    """What was built for some bounds fails only in the scenarios that have others, unless it can play none."""
    fitted = {name: each for name, lineup in lineups.items() for each in lineup.entrants if each.name == agent}
    refusals = [f"{agent} does not fit {name}: {each.misfit}" for name, each in fitted.items() if each.misfit]
    if len(refusals) == len(fitted):
        reasons = (f"{name}: {lineup.left_out.get(agent)}" for name, lineup in lineups.items())
        raise ValueError(refusals[0] if refusals else f"{agent} does not fit {'; nor '.join(reasons)}")
    for refusal in refusals:
        logging.getLogger(__name__).warning(refusal)


def _with_hidden(named: dict[str, ScenarioLike]) -> tuple[dict[str, ScenarioLike], set[str]]:
    """The scenarios with the test families in place of "hidden", and the names that only it has brought."""
    sources: dict[str, ScenarioLike] = {}
    for name, source in named.items():
        is_hidden = isinstance(source, str) and source == "hidden" and not Path(source).is_file()
        sources |= {family: family for family in HIDDEN} if is_hidden else {name: source}
    return sources, sources.keys() - named.keys()


def _defaults(world: World[Any]) -> list[str]:
    names = DEFAULT_AGENTS.get((world.controls.world, world.members != [world])) or BUILT_IN
    return [name for name in names if name not in ALGORITHMS or has_extra("sb3")]


def _name_scenarios(source: ScenariosLike) -> dict[str, ScenarioLike]:
    if isinstance(source, Mapping) and not _is_table(source):
        named = {str(name): item for name, item in source.items()}
    else:
        items: list[Any] = (
            [source] if isinstance(source, str | Mapping) or not isinstance(source, Iterable) else [*source]
        )
        named = {
            str(item) if isinstance(item, str | os.PathLike) else f"scenario {i}": item
            for i, item in enumerate(items, 1)
        }
    if not named:
        raise ValueError("scenario is empty; name at least one, such as mm1")
    return named


def _is_table(source: Mapping[str, Any]) -> bool:
    """Whether a dict is one scenario's fields. Scenarios by name may well include one called "base"."""
    keys = {*HEADER_KEYS, *(key for world in WORLDS.values() for key in world.keywords())}
    are_scenarios = all(
        isinstance(value, str | os.PathLike | Controls) or (isinstance(value, Mapping) and "kind" not in value)
        for value in source.values()
    )
    return source.get("model") in list(WORLDS) or (bool(keys & source.keys()) and not are_scenarios)
