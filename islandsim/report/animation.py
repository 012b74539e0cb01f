"""GIFs."""

import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from matplotlib.figure import Figure
from PIL import Image

from islandsim.report.style import render

T = TypeVar("T")


@dataclass(frozen=True)
class Film:
    name: str
    title: str
    shoot: Callable[[], bytes]
    """It takes long, so it waits until a page needs it."""


def gif(figure: Figure, frames: Iterable[T], show: Callable[[T], None]) -> bytes:
    """`show` updates the figure for each frame."""
    images = []
    for frame in frames:
        show(frame)
        images.append(Image.open(io.BytesIO(render(figure, dpi=80))).convert("RGB"))
        figure.set_layout_engine("none")  # laid out once, so that nothing jumps
    buffer = io.BytesIO()
    images[0].save(buffer, "GIF", save_all=True, append_images=images[1:], duration=200, loop=0)
    return buffer.getvalue()
