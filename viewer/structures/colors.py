"""Between sRGB and the scaled CIELab of Recommended Display CIELab Value (PS3.3 C.10.7.1.1)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

_SCALE, _OFFSET = np.array([100, 255, 255]) / 0xFFFF, np.array([0, 128, 128])


def hex_color(rgb: ArrayLike) -> str:
    return "#" + np.clip(np.rint(rgb), 0, 255).astype(np.uint8).tobytes().hex()


def from_lab(scaled: Sequence[float]) -> str:
    from skimage.color import lab2rgb

    return hex_color(lab2rgb(np.array(scaled) * _SCALE - _OFFSET) * 255)


def to_lab(color: str) -> list[int]:
    from skimage.color import rgb2lab

    lab = rgb2lab(np.array(list(bytes.fromhex(color[1:]))) / 255)
    return [int(value) for value in np.clip(np.rint((lab + _OFFSET) / _SCALE), 0, 0xFFFF)]
