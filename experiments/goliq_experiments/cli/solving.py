"""``goliq optimum``."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping

from goliq_experiments.cli.common import Json, Scenario, quietly, show

_QUIET_SECONDS = 1.0  # A solve that ends sooner shows no bar.
_SHARES = ("utilisation", "service_level", "abandoned")


def optimum(scenario: Scenario = "mm1", as_json: Json = False) -> None:
    """Print the best static decision, or a pool's best fixed plan, its profit per unit of time and what it predicts."""
    from goliq_gym.scenario_file import world_of
    from goliq_operations.advice.provenance import base_notices

    world = world_of(scenario)
    with _progress():
        figures = quietly(world.describe_optimum)
    warnings = (f"warning: {notice}" for notice in base_notices(scenario))
    show(as_json, figures, _text(figures, world.step_name), *warnings)


@contextlib.contextmanager
def _progress() -> Iterator[None]:
    from goliq_gym.support.progress import listening
    from goliq_output.progress import progress_bar

    began = time.monotonic()
    bars: list[Callable[[int, str], None]] = []
    with contextlib.ExitStack() as stack:

        def listen(share: float, stage: str) -> None:
            if not bars and time.monotonic() - began >= _QUIET_SECONDS:
                bars.append(stack.enter_context(progress_bar(100, shown=True)))
            for update in bars:
                update(int(100 * share), stage)

        stack.enter_context(listening(listen))
        yield


def _text(figures: Mapping[str, object], step_name: str) -> str:
    """A line for each figure. Decisions that change from step to step follow as a table."""
    columns = {name: value for name, value in figures.items() if isinstance(value, tuple) and len(set(value)) > 1}
    singles = {name: v[0] if isinstance(v, tuple) else v for name, v in figures.items() if name not in columns}
    width = max(map(len, singles)) + 2
    lines = [f"{name:{width}}{value:{'.2%' if name in _SHARES else '.6g'}}" for name, value in singles.items()]
    if columns:
        lines += ["", "".join(f"{name:>9}" for name in (step_name, *columns))]
        rows = enumerate(zip(*columns.values(), strict=True))
        lines += ["".join(f"{value:9.6g}" for value in (step, *row)) for step, row in rows]
    return "\n".join(lines)
