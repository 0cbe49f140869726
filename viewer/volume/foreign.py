"""Raw volumes and stacks of photographs, as DICOM slices, so that all else treats them like a scan.

They carry no orientation. Columns run to the patient's left and rows to the back; raw slices run to
the head, and photographs from the head down, as sections are cut.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps
from pydicom import Dataset, uid
from pydicom.valuerep import format_number_as_ds

from storage.dicom.image import NOT_CALIBRATED
from storage.dicom.values import UTF_8
from storage.errors import InvalidInputError

Spacing = tuple[float, float, float]

_PHOTO_SUFFIXES = (".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp")
_MAX_SIDE = 16_384


def raw_slices(path: Path, shape: tuple[int, int, int], dtype: str, offset: int) -> Iterator[NDArray[Any]]:
    """`shape` is columns, rows and slices, and the first of them changes fastest in the file."""
    try:
        kind = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        kind = np.dtype(object)
    if kind.kind not in "iuf":
        raise InvalidInputError(
            f"{dtype!r} is not a type of number; use one such as uint8, int16, float32 or '>u2'"
        )
    if min(shape) < 1 or max(shape) > _MAX_SIDE:
        raise InvalidInputError(f"each side of the shape must be 1 to {_MAX_SIDE:,}")
    needed, size = math.prod(shape) * kind.itemsize, path.stat().st_size
    if not path.is_file() or size - offset != needed:
        hint = f"; if it starts with a header, pass --offset {size - needed}" if size > needed else ""
        raise InvalidInputError(
            f"that shape and type need {needed:,} bytes, and {path} has {size - offset:,}{hint}"
        )
    return iter(np.memmap(path, kind, "r", offset, shape[::-1]))


def photographs_in(folder: Path) -> list[Path]:
    """In the order that a person would count them: 2 before 10."""
    found = [
        path for path in folder.iterdir() if path.suffix.lower() in _PHOTO_SUFFIXES and path.name[0] != "."
    ]
    return sorted(
        found,
        key=lambda path: [int(n) if n.isdecimal() else n for n in re.split(r"(\d+)", path.name.lower())],
    )


def photograph_slices(paths: Sequence[Path]) -> Iterator[NDArray[Any]]:
    first: tuple[bool, tuple[int, int]] | None = None
    for path in reversed(paths):
        try:
            with Image.open(path) as opened:
                image = ImageOps.exif_transpose(opened)
                first = first or (image.mode in ("I", "I;16", "I;16B", "F"), image.size)
                if image.size != first[1]:
                    raise InvalidInputError(
                        f"{path} is {image.size} pixels, and {paths[-1].name} is {first[1]}"
                    )
                yield np.asarray(image.convert("F") if first[0] else _over_black(image))
        except (OSError, ValueError, Image.DecompressionBombError) as error:
            raise InvalidInputError(f"cannot read the photograph {path}: {error}") from error


def as_datasets(slices: Iterable[NDArray[Any]], spacing: Spacing | None, name: str) -> Iterator[Dataset]:
    """Without a spacing, voxels are cubes and lengths are in pixels."""
    study, series, space = (uid.generate_uid(None) for _ in range(3))
    across, down, step = spacing or (1.0, 1.0, 1.0)
    for number, pixels in enumerate(slices):
        image = Dataset()
        image.SpecificCharacterSet, image.Modality = UTF_8, "OT"
        image.SOPClassUID, image.SOPInstanceUID = uid.SecondaryCaptureImageStorage, uid.generate_uid(None)
        image.StudyInstanceUID, image.SeriesInstanceUID, image.FrameOfReferenceUID = study, series, space
        image.SeriesDescription = name.replace("\\", "/")[:64]
        image.StudyDescription = "Not DICOM: the orientation is assumed"
        image.InstanceNumber, image.ImageOrientationPatient = number + 1, [1, 0, 0, 0, 1, 0]
        image.ImagePositionPatient = [0, 0, format_number_as_ds(number * step)]
        image.PixelSpacing = [format_number_as_ds(down), format_number_as_ds(across)]
        if spacing is None:
            image.PixelSpacingCalibrationDescription = NOT_CALIBRATED
        _set_pixels(image, pixels)
        yield image


def _over_black(image: Image.Image) -> Image.Image:
    layer = image.convert("RGBA")
    return Image.alpha_composite(Image.new("RGBA", image.size, "black"), layer).convert("RGB")


def _set_pixels(image: Dataset, pixels: NDArray[Any]) -> None:
    color, floating = pixels.ndim == 3, pixels.dtype.kind == "f" or pixels.itemsize > 4
    pixels = pixels.astype("<f4" if floating else pixels.dtype.newbyteorder("<"))
    image.Rows, image.Columns = pixels.shape[:2]
    image.SamplesPerPixel, image.PhotometricInterpretation = (3, "RGB") if color else (1, "MONOCHROME2")
    image.BitsAllocated = pixels.itemsize * 8
    if color:
        image.PlanarConfiguration = 0
    if floating:
        image.FloatPixelData = pixels.tobytes()
    else:
        image.BitsStored, image.HighBit = image.BitsAllocated, image.BitsAllocated - 1
        image.PixelRepresentation, image.PixelData = int(pixels.dtype.kind == "i"), pixels.tobytes()
