"""What ``fit`` notes in a scenario file's comment: its unit of time, and the fields that it took from its base.

A comment keeps the file a plain scenario. The fields are recorded as a digest, so that an edit to any of them shows.
"""

import hashlib
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from goliq_gym import PRESETS, Scenario, load_scenario
from goliq_gym.kinds import describe_field
from goliq_gym.scenario_file import MAX_FILE_BYTES, ScenarioLike
from goliq_gym.support.files import decode_text, read_bytes

_FIELDS = ("demand", "staffing_cost", "holding_cost")
_BASE = re.compile(r"^# Demand, costs and bounds are NOT from the log: they come from (.*)\. Edit them", re.MULTILINE)
_DIGEST = re.compile(r"^# base digest: ([0-9a-f]{16})", re.MULTILINE)
_UNIT = re.compile(r"^# time unit: (millisecond|second|minute|hour|day)\b", re.MULTILINE)


@dataclass(frozen=True)
class Provenance:
    """``base`` describes the scenario that gave the demand and costs, and ``digest`` is theirs."""

    base: str | None = None
    digest: str | None = None
    time_unit: str | None = None

    @classmethod
    def read(cls, source: ScenarioLike) -> "Provenance":
        """What the comment says, if ``source`` is a file that ``fit`` wrote."""
        is_file = isinstance(source, str | os.PathLike) and source not in PRESETS and Path(source).is_file()
        text = decode_text(read_bytes(str(source), MAX_FILE_BYTES))[:100_000] if is_file else ""
        base, digest, unit = (found and found[1] for found in (each.search(text) for each in (_BASE, _DIGEST, _UNIT)))
        # Files of the first release name their base and have no digest.
        if base and not digest and (preset := base.removeprefix("the base scenario ")) in PRESETS:
            digest = _digest(PRESETS[preset])
        return cls(base, digest, unit)

    @classmethod
    def of_fit(cls, source: ScenarioLike, scenario: Scenario, time_unit: str | None) -> "Provenance":
        """For a scenario fitted on this base, which may itself have been fitted."""
        earlier = cls.read(source)
        if time_unit and earlier.time_unit not in (None, time_unit):
            raise ValueError(f"the base {source} is per {earlier.time_unit}; use --time-unit {earlier.time_unit}")
        name = f"the base scenario {Path(source).name}" if isinstance(source, str | Path) else "the base scenario"
        base = earlier.base if earlier.digest == _digest(scenario) else name
        return cls(base, _digest(scenario), time_unit or earlier.time_unit)

    def comment(self) -> list[str]:
        """The lines of the file's comment that ``read`` finds again."""
        return [
            f"Demand, costs and bounds are NOT from the log: they come from {self.base}. Edit them to match yours.",
            f"base digest: {self.digest} (tells whether demand and costs have been edited)",
            *([f"time unit: {self.time_unit}"] if self.time_unit else []),
        ]

    def notice(self) -> str:
        """The warning that demand and costs are not the user's own."""
        return (
            f"demand and costs are still those of {self.base} (--base), not from the log: unless you set them there, "
            "they and every optimum say nothing of your system. Edit demand, staffing_cost, holding_cost and the bounds"
        )


def base_notices(source: ScenarioLike) -> list[str]:
    """One line if ``source`` is a file from ``fit`` whose demand and costs have not been edited, and else none."""
    provenance = Provenance.read(source)
    if provenance.digest is None:
        return []
    scenario = load_scenario(source)
    return [provenance.notice()] if isinstance(scenario, Scenario) and _digest(scenario) == provenance.digest else []


def _digest(scenario: Scenario) -> str:
    fields = [describe_field(name, getattr(scenario, name)) for name in _FIELDS]
    return hashlib.sha256(json.dumps(fields, sort_keys=True, default=str).encode()).hexdigest()[:16]
