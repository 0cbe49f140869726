"""What passes between the service and its render workers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from storage.errors import UnavailableError
from viewer.scene.model import Scene
from viewer.scene.parts import Part
from viewer.scene.pose import Pose
from viewer.scene.styling import Appearance
from viewer.structures.mask import Mask
from viewer.volume.grid import Grid
from viewer.volume.voxels import SharedVoxels

Pixels = NDArray[np.uint8]


class RenderingUnavailableError(UnavailableError):
    code = "rendering-unavailable"


@dataclass(frozen=True, eq=False)
class Source:
    voxels: SharedVoxels
    grid: Grid
    """With the slices that have no pixels, yet or ever, marked as missing."""


@dataclass(frozen=True, eq=False)
class Labels:
    """The structures of a 3D scene."""

    source: int
    key: int
    """Changes when a mask does."""
    appearances: tuple[Appearance, ...]
    masks: tuple[Mask, ...] = ()
    """Sent only when the worker asks for them."""


@dataclass(frozen=True, eq=False)
class Request:
    scene: Scene
    """Without its layers."""
    pose: Pose
    sources: tuple[Source, ...]
    parts: tuple[Part, ...]
    is_flat: bool
    live: frozenset[str]
    """The voxels that the service still holds. The worker lets go of all others."""
    coarseness: float = 1.0
    """How many times longer than usual a step along a ray is."""
    pick: tuple[float, float] | None = None
    skip_blocks: bool = True
    labels: Labels | None = None


@dataclass(frozen=True, eq=False)
class Reply:
    pixels: Pixels | None = None
    """Rows from the top, as RGBA."""
    point: tuple[float, float, float] | None = None
    notes: tuple[str, ...] = ()
    needs_masks: bool = False
