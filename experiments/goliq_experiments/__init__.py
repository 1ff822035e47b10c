"""What is done with the single queue and the pool of servers, and the ``goliq`` command that does it.

``compare``, ``train`` and ``evaluate`` run agents in either world, and ``reproduce`` reruns the paper's experiments.
From a real service log, ``plan`` staffs a pool of servers; ``fit`` and ``advise`` price and size a single one.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from goliq_experiments.comparison.compare import compare
    from goliq_experiments.comparison.results import Results
    from goliq_experiments.evaluation import evaluate
    from goliq_experiments.reproduction.run import reproduce
    from goliq_experiments.training import train
    from goliq_operations.advice.advise import advise
    from goliq_operations.advice.fit import fit
    from goliq_operations.planning.run import plan

__all__ = ["Results", "advise", "compare", "evaluate", "fit", "plan", "reproduce", "train"]

# Each name loads on first use, so that a command or a worker imports only what it needs.
_HOMES = {
    "Results": ".comparison.results",
    "advise": "goliq_operations.advice.advise",
    "compare": ".comparison.compare",
    "evaluate": ".evaluation",
    "fit": "goliq_operations.advice.fit",
    "plan": "goliq_operations.planning.run",
    "reproduce": ".reproduction.run",
    "train": ".training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
