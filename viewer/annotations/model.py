"""Annotations: marks in patient space (LPS, mm)."""

import unicodedata
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from viewer.volume.model import Volume

MAX_TEXT = 1024
_CAPTION_LENGTH = 80
_POINTS_NEEDED = {"length": 2, "point": 1}


class Data(BaseModel):
    """Validated, frozen data from outside. An unknown field is an error, as is NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _plain_text(text: str) -> str:
    if any(unicodedata.category(letter) in ("Cc", "Cs") and letter not in "\r\n\t" for letter in text):
        raise ValueError("text cannot hold control characters")
    return text.strip()


Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]
Point = tuple[Coordinate, Coordinate, Coordinate]
Color = Annotated[str, Field(pattern=r"^#[0-9a-fA-F]{6}$")]
Text = Annotated[str, Field(max_length=MAX_TEXT), AfterValidator(_plain_text)]


class Mark(Data):
    """What a user gives."""

    kind: Literal["length", "point"]
    volume: str = Field(max_length=128)
    points: tuple[Point, ...] = Field(max_length=2)
    text: Text = ""
    color: Color = "#ffd23f"
    frame: int | None = Field(None, ge=0, description="On a stack, which frame. By default the nearest.")

    @model_validator(mode="after")
    def _has_its_points(self) -> Self:
        needed = _POINTS_NEEDED[self.kind]
        if len(self.points) != needed:
            raise ValueError(f"a {self.kind} takes {needed} in `points`, not {len(self.points)}")
        return self


class Measurement(Data):
    name: Literal["length"]
    value: float
    unit: Literal["mm", "px"]


class SourceImage(Data):
    """The acquired image on which every point of a mark lies."""

    sop_class: str
    instance: str
    frame: int | None = Field(description="From 1, if the instance has several.")
    pixels: tuple[tuple[float, float], ...] = Field(description="Column and row, from the top left corner.")


class Annotation(Mark):
    id: str
    revision: int = Field(description="Send it back with a change, so that no newer edit is overwritten.")
    study: str
    series: str
    frame_of_reference: str
    image: SourceImage | None
    measurements: tuple[Measurement, ...]
    created_at: datetime

    @property
    def caption(self) -> str:
        text = " ".join(self.text.split())
        text = text if len(text) <= _CAPTION_LENGTH else text[: _CAPTION_LENGTH - 1] + "…"
        return "  ".join(filter(None, (text, *(f"{m.value:.1f} {m.unit}" for m in self.measurements))))

    def lies_in(self, volume: Volume) -> bool:
        """Whether its points mean something in this volume, or in this frame of a stack."""
        if self.study != volume.series.study_uid:
            return False
        if volume.kind == "stack" and self.image:
            shown = volume.frames[0]
            return (self.image.instance, self.image.frame or 1) == (shown.instance.uid, shown.index + 1)
        if self.frame_of_reference:
            return self.frame_of_reference == volume.frame_of_reference
        return self.volume == volume.id
