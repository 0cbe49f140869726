"""Structures on a slice: filled and outlined, each from its own grid."""

import numpy as np
from PIL import Image

from viewer.render.request import Pixels
from viewer.scene.pose import Pose
from viewer.scene.styling import Styled
from viewer.structures.mask import Bools


def with_structures(pixels: Pixels, pose: Pose, styled: Styled) -> Pixels:
    shown, image = styled.shown, Image.fromarray(pixels).convert("RGB")
    if not shown:
        return pixels
    corners = np.array([structure.mask.corners for structure, _ in shown])
    depths, seen, line = pose.depth(corners), pose.project(corners), max(round(min(pose.size) / 600), 1)
    margin = 2 * line + 1  # So that the picture's own edge is not outlined.
    lows = np.maximum(np.floor(seen.min(axis=1)) - 1, -margin).astype(int).tolist()
    highs = np.minimum(np.ceil(seen.max(axis=1)) + 1, np.add(pose.size, margin)).astype(int).tolist()
    for number in np.flatnonzero((depths.min(axis=1) <= 1e-3) & (depths.max(axis=1) >= -1e-3)):
        (structure, look), (left, top), (right, bottom) = shown[number], lows[number], highs[number]
        if left >= right or top >= bottom:
            continue
        steps, size = (pose.right * pose.pixel, -pose.up * pose.pixel), (right - left, bottom - top)
        inside = structure.mask.on_lattice(pose.on_plane((left + 0.5, top + 0.5)), *steps, size)
        if inside.any():
            cover = inside * np.uint8(255 * min(styled.layer.fill + 0.15 * look.highlighted, 1))
            if styled.layer.outline or look.highlighted:
                cover |= (inside > _eroded(inside, line * (1 + look.highlighted))) * np.uint8(255)
            image.paste(look.color, (left, top, right, bottom), Image.fromarray(cover))
    return np.asarray(image)


def _eroded(inside: Bools, pixels: int) -> Bools:
    for _ in range(pixels):
        core = np.zeros(inside.shape, bool)
        core[1:-1, 1:-1] = inside[:-2, 1:-1] & inside[2:, 1:-1] & inside[1:-1, :-2] & inside[1:-1, 2:]
        inside = core & inside
    return inside
