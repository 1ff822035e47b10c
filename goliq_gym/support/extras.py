"""Optional dependencies."""

from importlib.util import find_spec

_MODULES = {"sb3": "stable_baselines3", "cluster": "distributed"}


def has_extra(extra: str) -> bool:
    """Whether an optional dependency is installed. It is not imported."""
    return find_spec(_MODULES[extra]) is not None


def require_extra(extra: str, purpose: str) -> None:
    """Raise ``ImportError`` with the install command if an extra is missing."""
    if not has_extra(extra):
        raise ImportError(
            f'{purpose} needs the extra goliq-gym[{extra}]; in a clone of goliq-gym, run: pip install ".[{extra}]"'
        )
