"""Draws overlay shapes into a picture."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from viewer.render.fonts import runs
from viewer.render.request import Pixels
from viewer.scene.overlay import Dot, Label, Line, Pixel, Shape

_SHADOW = "#000000"


def paint(pixels: Pixels, shapes: Sequence[Shape]) -> Pixels:
    """The picture as RGB, with the shapes over it."""
    image = Image.fromarray(pixels).convert("RGB")
    for shape in shapes:
        if isinstance(shape, Line) and shape.width:
            _brush(image, shape, shape.width)
    if shapes := [shape for shape in shapes if not (isinstance(shape, Line) and shape.width)]:
        # Pillow does not smooth lines, so draw them larger and shrink.
        zoom = 3 if image.width * image.height <= 2 << 20 else 1
        sheet = Image.new("RGBA", (image.width * zoom, image.height * zoom))
        pen, width = ImageDraw.Draw(sheet), max(min(image.size) / 360, 1.3) * zoom
        for outline in (True, False):
            for shape in shapes:
                color, grown = (_SHADOW + "a0", 0.8 * zoom) if outline else (shape.color, 0)
                if isinstance(shape, Line):
                    for start, end in _strokes(shape, zoom, width * 3, max(sheet.size)):
                        pen.line([start, end], color, round(width + 2 * grown))
                elif isinstance(shape, Dot):
                    pen.circle([value * zoom - 0.5 for value in shape.at], shape.radius * zoom + grown, color)
        sheet = sheet.reduce(zoom)
        image.paste(sheet, mask=sheet)
        for shape in shapes:
            if isinstance(shape, Label):
                write_label(image, shape)
    return np.asarray(image)


def _strokes(line: Line, zoom: int, dash: float, reach: int) -> Iterator[tuple[Pixel, Pixel]]:
    for start, end in itertools.pairwise(np.array(line.points) * zoom - 0.5):
        length = max(math.dist(start, end), 1e-9)
        heading = (end - start) / length
        # Only the part near the picture, however far the view is zoomed in.
        nearest = float((reach / 2 - start) @ heading)
        first, last = max(nearest - reach, 0), min(nearest + reach, length)
        piece = dash if line.dashed else 2 * reach
        for offset in np.arange(first, last, 2 * piece):
            (x0, y0), (x1, y1) = start + heading * offset, start + heading * min(offset + piece, last)
            yield (x0, y0), (x1, y1)


def _brush(image: Image.Image, stroke: Line, width: float) -> None:
    points, margin = np.array(stroke.points), width + 3 * stroke.blur
    left, top = np.maximum(points.min(axis=0) - margin, 0).astype(int).tolist()
    right, bottom = np.minimum(points.max(axis=0) + margin + 1, image.size).astype(int).tolist()
    if left < right and top < bottom:
        mask = Image.new("L", (2 * (right - left), 2 * (bottom - top)))
        pen, path = ImageDraw.Draw(mask), [(x, y) for x, y in (2 * (points - (left, top))).tolist()]
        pen.line(path, 255, round(2 * width))
        for point in path:
            pen.circle(point, width, 255)
        image.paste(
            stroke.color,
            (left, top, right, bottom),
            mask.reduce(2).filter(ImageFilter.GaussianBlur(stroke.blur)),
        )


def write_label(image: Image.Image, label: Label, *, outline: bool = True) -> None:
    pieces = list(runs(label.text, label.size))
    width = sum(font.getlength(text) for text, font in pieces)
    x, y = label.at[0] - width * {"start": 0, "middle": 0.5, "end": 1}[label.anchor], label.at[1]
    if not (-width < x < image.width and -label.size < y < image.height + label.size):
        return
    x, pen = max(min(x, image.width - width - 2), 2), ImageDraw.Draw(image)
    for text, font in pieces:
        place, edge = (x, y + label.size * 0.36), max(round(label.size / 12), 1) * outline
        pen.text(place, text, label.color, font, "ls", stroke_width=edge, stroke_fill=_SHADOW)
        x += font.getlength(text)
