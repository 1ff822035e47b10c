"""What all figures share: a style, colours, and saving."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from goliq_gym.support.files import write_atomically

# Okabe and Ito's colours, which stay distinct with colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_STYLE: Any = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save figures within this, which leaves the user's own settings alone."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.8, 3.8)) -> tuple[Figure, Any]:
    """A figure that needs no display, and its axes as a flat array."""
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def line_style(index: int) -> dict[str, Any]:
    """A colour, and a dash pattern once the colours run out."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)]}


def save_figure(figure: Figure, stem: Path) -> str:
    """Write a PDF for papers and a PNG. Returns the PNG as a data address, for a page that stands alone."""
    write_atomically(f"{stem}.pdf", _drawn(figure, "pdf"))
    write_atomically(f"{stem}.png", png := _drawn(figure, "png"))
    return _address(png)


def embedded(figure: Figure) -> str:
    """A figure as a data address, with no file."""
    return _address(_drawn(figure, "png"))


def _drawn(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, dpi=150)
    return buffer.getvalue()


def _address(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
