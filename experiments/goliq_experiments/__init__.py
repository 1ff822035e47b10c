"""Comparisons, training, the paper's experiments, real service logs, and the ``goliq`` command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from goliq_experiments.comparison.compare import compare
    from goliq_experiments.comparison.results import Results
    from goliq_experiments.evaluation import evaluate
    from goliq_experiments.operations.advice import advise
    from goliq_experiments.operations.fitting import fit
    from goliq_experiments.reproduction.run import reproduce
    from goliq_experiments.training import train

__all__ = ["Results", "advise", "compare", "evaluate", "fit", "reproduce", "train"]

# Each name loads on first use, so that a command or a worker imports only what it needs.
_HOMES = {
    "Results": "comparison.results",
    "advise": "operations.advice",
    "compare": "comparison.compare",
    "evaluate": "evaluation",
    "fit": "operations.fitting",
    "reproduce": "reproduction.run",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
