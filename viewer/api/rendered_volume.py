"""The query parameters of the rendered volume resources (PS3.18 8.3.5.3), and the scenes that they mean."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from storage.errors import InvalidInputError, TooLargeError
from viewer.annotations.model import Point
from viewer.api.rendered import AS_TEXT, RenderedOptions
from viewer.scene.model import Scene
from viewer.scene.parts import Toned
from viewer.scene.resolve import Resolved, Resolver
from viewer.volume.model import Volume

MAX_ANIMATION_FRAMES = 120
_MAX_ANIMATION_PIXELS = 64 << 20
_VIEWS = {"a": "anterior", "p": "posterior", "r": "right", "l": "left", "h": "superior", "f": "inferior"}
_MODES = {"volume_rendered": "volume", "maximum_ip": "mip", "minimum_ip": "minip", "average_ip": "average"}

_Vector = Annotated[Point | None, BeforeValidator(lambda text: text.split(",")), AS_TEXT]


class VolumeOptions(RenderedOptions):
    volumeinputreference: str | None = Field(
        None, description="An instance UID or frame number in the volume."
    )
    renderingmethod: Literal["volume_rendered", "maximum_ip", "minimum_ip", "average_ip"] | None = None
    orientation: Literal["a", "p", "r", "l", "h", "f"] | None = None
    viewpointposition: _Vector = None
    viewpointlookat: _Vector = None
    viewpointup: _Vector = None
    mprslab: float | None = Field(None, gt=0, le=2000, description="mm")
    swivelrange: float | None = Field(None, ge=-360, le=360, description="Degrees about `viewpointup`.")
    animationstepsize: float = Field(10, gt=0, description="Degrees.")
    animationrate: float = Field(10, ge=0.1, le=50, description="Steps a second.")
    renderedvolumetricmetadata: Literal["yes"] | None = None
    match: str | None = Field(None, description="Not supported.")
    volumetriccurvepoint: str | None = Field(None, description="Not supported.")

    @model_validator(mode="after")
    def _is_supported(self) -> Self:
        # Ignoring these would answer with another picture than the one that was asked for.
        if self.match or self.volumetriccurvepoint or len(self.viewport) > 2:
            raise ValueError("match, volumetriccurvepoint and a viewport's source region are not supported")
        if self.orientation and (self.viewpointposition or self.viewpointlookat or self.viewpointup):
            raise ValueError("give orientation or the viewpoint parameters, not both")
        return self


def views_for(
    resolver: Resolver, phases: Sequence[Volume], options: VolumeOptions, *, flat: bool
) -> list[Resolved]:
    """One view; or one for each step of a swivel; or else one for each phase."""
    if (options.mprslab and not flat) or (flat and options.renderingmethod == "volume_rendered"):
        raise InvalidInputError("mprslab is for renderedmpr, and volume_rendered is for rendered3d")
    first = resolver.resolve(_scene(phases[0], options, flat))
    span, step = options.swivelrange or 0, options.animationstepsize
    count = math.floor(min(abs(span) / step, 1e6)) + (abs(span) < 360) if span else len(phases)
    if count > MAX_ANIMATION_FRAMES or count * math.prod(first.scene.size) > _MAX_ANIMATION_PIXELS:
        raise TooLargeError(f"an animation has at most {MAX_ANIMATION_FRAMES} frames and 64 million pixels")
    if span:
        angles = (
            math.copysign(step * number, span) - span / 2 * (abs(span) < 360)
            for number in range(max(count, 1))
        )
        return [replace(first, pose=first.pose.turned(angle)) for angle in angles]
    # Every phase keeps the first one's window, or enhancement would not show.
    return [replace(first, volumes=(phase,)) for phase in phases]


def applied(view: Resolved, options: VolumeOptions) -> dict[str, str]:
    """The Rendered Volume Response Module (PS3.18 K)."""

    def numbers(*values: float) -> str:
        return "\\".join(f"{value:.10g}" for value in values)

    pose, flat, part = view.pose, view.scene.is_flat, view.parts[0]
    found = {
        "ReformattingOperationType": "MPR" if flat else "3D_RENDERING",
        "RenderingMethod": _method(options, flat).upper(),
        "ViewpointPosition": numbers(
            *(options.viewpointposition or pose.center - pose.direction * pose.height)
        ),
        "ViewpointLookAtPoint": numbers(*pose.center),
        "ViewpointUpDirection": numbers(*pose.up),
    }
    if isinstance(part, Toned):
        window = part.tone.window
        found |= {"WindowCenter": numbers(window.center), "WindowWidth": numbers(window.width)}
        found["VOILUTFunction"] = window.function.upper()
    if options.mprslab:
        found["MPRSlabThickness"] = numbers(options.mprslab)
    if options.swivelrange:
        found |= {
            "SwivelRange": numbers(options.swivelrange),
            "AnimationStepSize": numbers(options.animationstepsize),
        }
        found["RecommendedAnimationRate"] = numbers(options.animationrate)
    return found


def _method(options: VolumeOptions, flat: bool) -> str:
    return options.renderingmethod or ("average_ip" if flat else "volume_rendered")


def _scene(volume: Volume, options: VolumeOptions, flat: bool) -> Scene:
    camera: dict[str, object] = {"center": options.viewpointlookat, "up": options.viewpointup}
    if options.viewpointposition:
        camera["direction"] = np.subtract(
            options.viewpointlookat or volume.grid.center, options.viewpointposition
        ).tolist()
    elif options.orientation:
        camera["view"] = _VIEWS[options.orientation]
    if options.swivelrange:  # Room for the volume at any angle.
        camera["height"] = float(np.linalg.norm(np.ptp(volume.grid.corners, axis=0))) * 0.8
    mode = _MODES[_method(options, flat)]
    layer: dict[str, object] = {"volume": volume.id, "mode": "slice" if flat else mode}
    if mode != "volume":
        layer["window"] = options.window
    if options.mprslab:
        layer["slab"] = {"thickness": options.mprslab, "mode": mode}
    return Scene.model_validate({"size": options.size or (512, 512), "camera": camera, "layers": [layer]})
