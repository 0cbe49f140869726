"""What follows from a mark and its volume: the image it lies on, and its measurements."""

import numpy as np

from storage.errors import InvalidInputError
from viewer.annotations.model import Mark, Measurement, SourceImage
from viewer.volume.model import Volume

ON_SLICE_MM = 0.004
"""Points this near an acquired slice are on it. Moving both ends of a length so far stays under 0.01 mm."""


def measurements(mark: Mark, volume: Volume) -> tuple[Measurement, ...]:
    if mark.kind != "length":
        return ()
    length = float(np.linalg.norm(np.subtract(mark.points[1], mark.points[0])))
    return (Measurement(name="length", value=length, unit=volume.length_unit),)


def source_image(mark: Mark, volume: Volume) -> SourceImage | None:
    """`volume` is the whole volume, or the one frame of a stack."""
    grid = volume.grid
    coordinates = grid.to_grid(mark.points)
    index = grid.nearest_slice(coordinates[0, 2])
    on_slice = np.abs(coordinates[:, 2] - grid.slots[index]).max() * grid.spacing[2] <= ON_SLICE_MM
    pixels = coordinates[:, :2] + 0.5  # SCOORD counts from the corner of the first pixel (PS3.3 C.18.6).
    if on_slice and (pixels >= 0).all() and (pixels <= [grid.columns, grid.rows]).all():
        frame = volume.frames[index]
        return SourceImage(
            sop_class=frame.instance.sop_class,
            instance=frame.instance.uid,
            frame=frame.index + 1 if frame.image.frame_count > 1 else None,
            pixels=tuple(map(tuple, pixels.tolist())),
        )
    if volume.kind == "stack" or not volume.frame_of_reference:
        raise InvalidInputError(
            f"{volume.id} is a 2D image or has no frame of reference, so all points must lie on one frame"
        )
    return None
