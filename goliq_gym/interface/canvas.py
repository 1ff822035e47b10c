"""Small plots for ``render``, drawn with Pillow: matplotlib would take a hundred times as long."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from PIL.Image import Image
    from PIL.ImageDraw import ImageDraw

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#666666"
_SIZE = (720, 352)

Box = tuple[int, int, int, int]
Range = tuple[float, float]


def new_canvas(headline: str) -> tuple["Image", "ImageDraw"]:
    """A white picture with a headline, and its pen."""
    from PIL import Image, ImageDraw

    image = Image.new("RGB", _SIZE, "white")
    draw = ImageDraw.Draw(image)
    draw.text((16, 10), headline, "black", font_size=15)
    return image, draw


def pixels(box: Box, xs: ArrayLike, ys: ArrayLike, x_range: Range, y_range: Range) -> list[tuple[float, float]]:
    """Where points fall in a box. Those outside the ranges stay at its edge."""
    left, top, right, bottom = box
    across, up = np.interp(np.ravel(xs), x_range, (left, right)), np.interp(np.ravel(ys), y_range, (bottom, top))
    return list(zip(across, up, strict=True))


def plot(
    draw: "ImageDraw", box: Box, title: str, xs: ArrayLike, ys: ArrayLike, x_range: Range, y_range: Range
) -> list[tuple[float, float]]:
    """Draw a box with its title and the ends of its axes. Returns the points' pixels."""
    left, top, right, bottom = box
    draw.rectangle(box, outline=GREY)
    draw.text((left, top - 17), title, "black", font_size=12)
    places = (
        ((left, bottom + 4), "lt"),
        ((right, bottom + 4), "rt"),
        ((left - 4, bottom), "rb"),
        ((left - 4, top), "rt"),
    )
    for (place, anchor), value in zip(places, (*x_range, *y_range), strict=True):
        draw.text(place, f"{value:.4g}", GREY, anchor=anchor, font_size=11)
    points = pixels(box, xs, ys, x_range, y_range)
    draw.line(points, BLUE, width=2)
    return points
