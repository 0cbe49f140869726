"""One frame of a stream: small and quick while the user drags, and lossless when they stop."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel, Field

from viewer.annotations.model import Annotation, Data
from viewer.render.encoding import encode
from viewer.render.renderer import Renderer
from viewer.scene.layers import Window
from viewer.scene.model import Scene
from viewer.scene.overlay import Shape, shapes_for
from viewer.scene.parts import Toned
from viewer.scene.resolve import Resolved
from viewer.scene.scrolling import SliceRun, slice_run

_PATIENCE = 0.15
"""Seconds to wait for a loading volume before showing what there is."""
_TEXT_SIZE = 12.5
_USUAL_LAG = 0.04
_SECONDS_FOR = {"slice": 0.012, "3d": 0.04}
"""For one moving frame. With the trip to the browser, these hold 60 and 20 frames a second."""
_FEWEST_PIXELS = {"slice": 256**2, "3d": 96**2}


class FrameRequest(Data):
    viewport: str = Field(max_length=64)
    id: int
    scene: Scene
    moving: bool = False
    lag: float = Field(0, ge=0, description="Seconds that the last moving frame spent on the link.")
    pixel_ratio: float = Field(
        1, gt=0, le=8, description="Picture pixels to one CSS pixel, to size the text."
    )
    at: int | None = Field(
        None, ge=0, description="In a room, draws the marks as they were after this event."
    )
    edition: str = Field(
        "", max_length=64, description="In a room, frames are shared only if this is equal too."
    )


class FrameCamera(BaseModel):
    center: list[float]
    direction: list[float]
    up: list[float]
    right: list[float]
    height: float
    distance: float | None
    """From the eye to the centre, in perspective."""


class FrameHeader(BaseModel):
    """It is sent with the `viewport` and `id` of the request."""

    media_type: str | None
    """None if there is no picture yet."""
    loaded: float
    seconds: float
    """That the node took."""
    camera: FrameCamera
    slice: SliceRun | None
    window: Window | None
    shapes: list[Shape]
    warnings: list[str]


@dataclass(frozen=True)
class Frame:
    header: bytes
    picture: bytes
    complete: bool
    """Whether its volumes were all there."""

    def addressed(self, wanted: FrameRequest) -> bytes:
        start = f'{{"viewport":{json.dumps(wanted.viewport)},"id":{wanted.id},'.encode()
        return b"".join(
            [(len(start) + len(self.header) - 1).to_bytes(4), start, self.header[1:], self.picture]
        )

    def through(self, change: Callable[[Any], Any]) -> "Frame":
        return replace(self, header=json.dumps(change(json.loads(self.header))).encode())


@dataclass
class Pace:
    """How many pixels a moving frame of one viewport can afford, learnt from those before it."""

    pixels: float = 288**2

    def learn(self, pixels: float, seconds: float, kind: str) -> None:
        change = min(max(_SECONDS_FOR[kind] / max(seconds, 1e-4), 0.4), 1.25)
        self.pixels = max(pixels * change, _FEWEST_PIXELS[kind])


def draw_frame(
    renderer: Renderer,
    wanted: FrameRequest,
    resolved: Resolved,
    annotations: Sequence[Annotation],
    pace: Pace,
) -> Frame:
    scene, started = resolved.scene, time.perf_counter()
    kind, full = "slice" if scene.is_flat else "3d", scene.size[0] * scene.size[1]
    # In sixteenths, so that the worker can reuse its few render targets.
    scale = min(max(round(16 * (pace.pixels / full) ** 0.5), 1) / 16, 1) if wanted.moving else 1
    picture = renderer.render(resolved, scale=scale, coarseness=1.5 if scale < 0.5 else 1, patience=_PATIENCE)
    media_type = "image/jpeg" if wanted.moving or picture.loaded < 1 else "image/png"
    delay = max(wanted.lag - _USUAL_LAG, 0)
    data = b"" if picture.pixels is None else encode(picture.pixels, media_type, 60 if delay else 85)
    seconds = time.perf_counter() - started
    if wanted.moving and picture.loaded == 1:
        pace.learn(min(pace.pixels, full), seconds + delay, kind)
    pose = resolved.pose
    header = (
        FrameHeader(
            media_type=media_type if data else None,
            loaded=picture.loaded,
            seconds=seconds,
            camera=FrameCamera(
                **{name: getattr(pose, name).tolist() for name in ("center", "direction", "up", "right")},
                height=pose.height,
                distance=pose.distance,
            ),
            slice=slice_run(pose, resolved.volumes[0].grid) if scene.is_flat else None,
            window=next((part.tone.window for part in resolved.parts if isinstance(part, Toned)), None),
            shapes=shapes_for(resolved, annotations, _TEXT_SIZE * wanted.pixel_ratio),
            warnings=list(picture.warnings),
        )
        .model_dump_json()
        .encode()
    )
    return Frame(header, data, picture.loaded == 1)
