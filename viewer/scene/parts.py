"""Layers with every default settled, in the few forms that the shaders draw."""

from dataclasses import dataclass
from typing import Literal

from viewer.scene.layers import GradientOpacity, Isoline, Slab
from viewer.scene.tone import Absorption, Tone
from viewer.volume.grid import Floats


@dataclass(frozen=True, eq=False)
class Part:
    source: int
    """Which of the scene's volumes it shows."""


@dataclass(frozen=True, eq=False)
class Toned(Part):
    tone: Tone
    opacity: float
    hide_below: float | None


@dataclass(frozen=True, eq=False)
class Slice(Toned):
    nearest: bool
    slab: Slab | None
    isolines: tuple[Isoline, ...]


@dataclass(frozen=True, eq=False)
class Planes(Toned):
    point: Floats
    normals: tuple[Floats, ...]
    bordered: bool


@dataclass(frozen=True, eq=False)
class Projection(Toned):
    mode: Literal["mip", "minip", "average"]
    see_through: bool
    """Whether dark values let other layers show."""


@dataclass(frozen=True, eq=False)
class Surface(Part):
    level: float
    color: Floats
    opacity: float
    caps: bool = False
    silhouette: bool = False


@dataclass(frozen=True, eq=False)
class Cloud(Part):
    absorption: Absorption
    shading: bool
    gradient_opacity: GradientOpacity | None
