"""Builds the ray caster's shader, and its uniforms, from only the features that a scene uses."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from viewer.render import legend
from viewer.render.blocks import BLOCK, REACHES
from viewer.render.gl import Table, assemble, repeat_lines, shader
from viewer.render.request import Labels
from viewer.render.toning import PROJECTIONS, Scale, tone_uniforms, volume_defines
from viewer.scene.model import Clip
from viewer.scene.parts import Cloud, Part, Planes, Projection, Surface
from viewer.scene.tone import TABLE_SIZE, rgb
from viewer.volume.grid import Floats, unit

_CONTEXTS = {"HIDDEN": 0, "FAINT": 1, "CONTOUR": 2}
_BORDERS = ("#ff8a80", "#8fe3a0", "#8ab8ff")  # Of planes across x, y and z.
_NOISE_PER_MM = 0.025  # Of a volume's range of values.


@dataclass(frozen=True)
class Look:
    """What the shader must know about one volume's texture."""

    scale: Scale
    is_color: bool
    value_range: float
    """From its lowest value to its highest, as a texture value."""


@dataclass
class RayProgram:
    center: Floats
    """The origin of the shader's space, in patient space."""
    looks: list[Look]
    uniforms: dict[str, Any] = field(default_factory=dict)
    need_troughs: set[int] = field(default_factory=set)
    """The volumes in which rays must also leap where values are too high to show."""
    _defines: dict[str, object] = field(default_factory=dict)
    _pieces: list[str] = field(default_factory=list)
    _groups: dict[str, list[tuple[int, int]]] = field(default_factory=lambda: defaultdict(list))
    _events: int = 0
    _atlas: int | None = None

    def source(self, clip: Clip, *, step_given: bool, skip_blocks: bool) -> str:
        volumes = [(number, number) for number in range(len(self.looks))]
        self._groups["volumes"] = volumes
        context = clip.context if self._groups["clips"] else "hidden"
        exempt = bool(self._defines.get("EXEMPT"))
        defines = {
            **PROJECTIONS,
            **_CONTEXTS,
            "TABLE_SIZE": float(TABLE_SIZE),
            "BLOCK": float(BLOCK),
            "REACHES": f"vec4{tuple(np.diff((0, *REACHES)).tolist())}",
            **dict.fromkeys(("DERIVATIVES", "STRUCTURES", "EXEMPT", "REMOVES"), False),
            "CONTEXT": _CONTEXTS[context.upper()],
            "STEP_GIVEN": step_given,
            "SKIP_BLOCKS": skip_blocks,
            "CLOUDS": len(self._groups["clouds"]),
            "MARCHED": len(self._groups["marched"]),
            # Each volume's entry and exit, then the parts' own, then the clip's entry and exit.
            "EVENTS": 2 * len(volumes) + self._events + 2 * (context != "hidden" or exempt),
            **self._defines,
        }
        for number, look in enumerate(self.looks):
            defines |= volume_defines(number, look.is_color)
            defines[f"UNCLIPPED_{number}"] = exempt and number == self._atlas
        main = repeat_lines("raycast", self._groups)
        return assemble(
            defines, shader("ray"), *(shader("volume", n) for n, _ in volumes), *self._pieces, main
        )

    def add_clip(self, clip: Clip) -> None:
        planes = [(np.array(plane.point), unit(plane.normal)) for plane in clip.planes]
        if clip.box:
            planes += [(np.array(clip.box.min), axis) for axis in np.eye(3)]
            planes += [(np.array(clip.box.max), -axis) for axis in np.eye(3)]
        for number, (point, normal) in enumerate(planes):
            self._groups["clips"].append((number, 0))
            self._pieces.append(shader("clip", number))
            self.uniforms[f"u_clip{number}"] = self._plane(point, normal)

    def add_part(self, number: int, part: Part) -> None:
        look = self.looks[part.source]
        match part:
            case Surface():
                level = look.scale.normalised(part.level)
                self._march(number, part, "surface", (level, level))
                self._define(number, CAPS=part.caps, SILHOUETTE=part.silhouette)
                self._set(number, color=(*part.color, part.opacity))
                if not (part.caps and part.opacity == 1):
                    self.need_troughs.add(part.source)
                if part.caps:
                    self._place(number, part, 1)
            case Cloud():
                self._add_cloud(number, part, look)
            case Planes():
                self._add_planes(number, part, look)
            case Projection():
                self._tone(number, part, "projection", look)
                self._place(number, part, 1)
                if part.mode == "minip":
                    self.need_troughs.add(part.source)
                self._define(number, PROJECTION=PROJECTIONS[part.mode.upper()], SEE_THROUGH=part.see_through)
                hidden = part.tone.low if part.hide_below is None else part.hide_below
                ends = (min(part.tone.low, hidden), max(part.tone.high, hidden))
                low, high = (-1.0, 2.0) if look.is_color else map(look.scale.normalised, ends)
                self._set(
                    number, useful=(1 - high, 1 - low + 1e-6) if part.mode == "minip" else (low, high + 1e-6)
                )

    def add_structures(self, number: int, labels: Labels, sets: Sequence[tuple[int, ...]]) -> None:
        """Their atlas is the last of the volumes."""
        self._atlas = atlas = len(self.looks) - 1
        self._pieces = [shader("legend", number, atlas), *self._pieces, shader("structures", number, atlas)]
        self._define(number, HIT=len(self._groups["marched"]))
        for group in ("marched", "surfaces"):
            self._groups[group].append((number, atlas))
        self.need_troughs.add(atlas)
        self._defines |= legend.defines(labels.appearances)
        self._defines |= {
            "SOURCE_VALUE": f"value{labels.source}",
            "SOURCE_GRADIENT": f"gradient{labels.source}",
        }
        self.uniforms |= legend.uniforms(labels.appearances, sets, self.looks[labels.source].scale)

    def _add_cloud(self, number: int, part: Cloud, look: Look) -> None:
        absorption, fade = part.absorption, part.gradient_opacity
        low, high = (look.scale.normalised(value) for value in absorption.visible)
        self._march(number, part, "cloud", (low, high + 1e-6))
        self._place(number, part, 0)
        if high < 1:
            self.need_troughs.add(part.source)
        self._define(number, SHADED=part.shading, FADES=fade is not None)
        self._set(
            number,
            integral=Table(absorption.integral),
            window=look.scale.window(absorption.low, absorption.high),
            below=absorption.ends[0],
            above=absorption.ends[1],
            flat=max(look.value_range * _NOISE_PER_MM, 1e-9),
        )
        if fade:
            self._set(number, fade=(fade.low / look.scale.span, fade.high / look.scale.span))

    def _add_planes(self, number: int, part: Planes, look: Look) -> None:
        self._tone(number, part, "planes", look)
        self._place(number, part, len(part.normals))
        self._defines["DERIVATIVES"] = True
        self._define(number, PLANES=len(part.normals))
        planes, borders = np.zeros((4, 4)), np.zeros((4, 4))
        for index, normal in enumerate(part.normals):
            planes[index] = self._plane(part.point, normal)
            borders[index] = (*rgb(_BORDERS[int(np.abs(normal).argmax())]), float(part.bordered))
        self._set(number, planes=planes, borders=borders)

    def _march(self, number: int, part: Part, name: str, band: tuple[float, float]) -> None:
        self._define(number, HIT=len(self._groups["marched"]), SOLID=name == "surface")
        for group in ("marched", f"{name}s"):
            self._groups[group].append((number, part.source))
        self._pieces += [shader("band", number, part.source), shader(name, number, part.source)]
        self._set(number, band=band)

    def _tone(self, number: int, part: Planes | Projection, name: str, look: Look) -> None:
        self._pieces += [shader("tone", number, part.source), shader(name, number, part.source)]
        self.uniforms |= tone_uniforms(number, part, look.scale)

    def _place(self, number: int, part: Part, events: int) -> None:
        self._define(number, EVENT=2 * len(self.looks) + self._events)
        self._groups["placed"].append((number, part.source))
        self._events += events

    def _plane(self, point: Floats, normal: Floats) -> Floats:
        return np.append(normal, -(point - self.center) @ normal)

    def _define(self, number: int, **values: object) -> None:
        self._defines |= {f"{name}_{number}": value for name, value in values.items()}

    def _set(self, number: int, **values: Any) -> None:
        self.uniforms |= {f"u_{name}{number}": value for name, value in values.items()}
