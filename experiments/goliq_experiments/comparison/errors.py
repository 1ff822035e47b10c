"""What went wrong in a user's code, in one line."""

import sysconfig
import traceback
from pathlib import Path

_LONGEST_MESSAGE = 300
_OWN_PACKAGES = {"goliq_gym", "goliq_agents", "goliq_baselines", "goliq_output", "goliq_experiments"}


def describe_error(error: BaseException) -> str:
    """Its type and message, with the last place in the user's own code, or else in a library, that it passed."""
    try:
        message = " ".join(str(error).split())[:_LONGEST_MESSAGE]
    except Exception:
        message = "(no message)"
    foreign = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not _OWN_PACKAGES & set(Path(frame.filename).parts) and not frame.filename.startswith("<frozen")
    ]
    standard = sysconfig.get_path("stdlib")
    installed = [frame for frame in foreign if "-packages" in frame.filename]
    users = [frame for frame in foreign if frame not in installed and not frame.filename.startswith(standard)]
    places = [f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in (users or installed)[-1:]]
    return f"{type(error).__name__}: {message}{''.join(places)}"
