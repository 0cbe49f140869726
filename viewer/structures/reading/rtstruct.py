"""RT Structure Sets (PS3.3 C.8.8.5, C.8.8.6), filled on a grid fine enough to keep their areas."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from storage.archive import Archive
from storage.dicom.fields import Fields
from storage.index.catalog import Instance
from viewer.structures.colors import hex_color
from viewer.structures.mask import Mask
from viewer.structures.model import MAX_STRUCTURES, Structure, palette_color, side_in
from viewer.structures.polygons import filled
from viewer.structures.reading import planes
from viewer.structures.reading.planes import UnplacedError
from viewer.structures.reading.references import cited, frame_numbers
from viewer.structures.reading.seg import structure_id
from viewer.volume.grid import Floats, unit
from viewer.volume.model import Volume

_CLOSED = ("CLOSED_PLANAR", "CLOSEDPLANAR_XOR")
_FLAT_MM = 0.25
_WIDEST_RUN_MM = 8.5  # Contours further apart than the thickest slices are separate things.
_PIXELS_ACROSS = 48  # Of the mean width of its contours, which holds their areas to about 1%.
_MOST_PIXELS = 1024


@dataclass(frozen=True)
class Refusal:
    instance: str
    name: str
    reason: str


def read_contours(archive: Archive, instance: Instance, home: Volume) -> Iterator[Structure | Refusal]:
    """`home` is the volume that it cites, or else one in its frame of reference."""
    with archive.fields(instance) as fields:
        regions = {item.integer("ROINumber"): item for item in fields.items("StructureSetROISequence")}
        if not 0 < len(regions) <= MAX_STRUCTURES:
            raise UnplacedError(
                f"it describes {len(regions):,} regions; 1 to {MAX_STRUCTURES:,} can be shown"
            )
        drawn, observed = (
            {item.integer("ReferencedROINumber"): item for item in fields.items(keyword)}
            for keyword in ("ROIContourSequence", "RTROIObservationsSequence")
        )
        for number, region in regions.items():
            name = region.text("ROIName") or f"Region {number}"
            contours = drawn[number].items("ContourSequence") if number in drawn else []
            closed = [one for one in contours if one.text("ContourGeometricType").upper() in _CLOSED]
            try:
                if contours and not closed:
                    raise UnplacedError("it has only points or open contours, which enclose nothing")
                mask = _mask(region, closed, home)
            except UnplacedError as error:
                yield Refusal(instance.uid, name, str(error))
                continue
            rgb = drawn[number].numbers("ROIDisplayColor") if number in drawn else ()
            left_out, thick = len(contours) - len(closed), mask.grid.spacing[2]
            remarks = {
                f"{left_out} of its contours are open, and are left out.": left_out,
                f"Each of its contours stands for {thick:.3g} mm.": thick
                > 1.5 * home.grid.step_along(mask.grid.normal),
            }
            yield Structure(
                id=structure_id(instance, number),
                name=name,
                color=hex_color(rgb) if len(rgb) == 3 else palette_color(number - 1),
                mask=mask,
                category=observed[number].text("RTROIInterpretedType") if number in observed else "",
                side=side_in(name),
                instance=instance.uid,
                warnings=tuple(text for text, applies in remarks.items() if applies),
            )


def _mask(region: Fields, contours: list[Fields], home: Volume) -> Mask:
    outlines = [_points(contour) for contour in contours]
    if not home.frame_of_reference or region.text("ReferencedFrameOfReferenceUID") != home.frame_of_reference:
        _check_on_cited_images(contours, outlines, home)
    # An outline that is written twice would cancel itself.
    outlines = list({points.tobytes(): points for points in outlines if len(points) > 2}.values())
    areas = [
        np.cross(points - points[0], np.roll(points, -1, axis=0) - points[0]).sum(axis=0) / 2
        for points in outlines
    ]
    sizes = [float(np.linalg.norm(area)) for area in areas]
    if max(sizes, default=0) < 1e-6:
        return Mask.empty(home.grid)
    normal = unit(areas[int(np.argmax(sizes))])
    normal = home.grid.normal if abs(normal @ home.grid.normal) > 1 - 1e-5 else normal
    if max(np.ptp(points @ normal) for points in outlines) > _FLAT_MM:
        raise UnplacedError("its contours are not flat, or are not parallel")
    heights = np.array([(points @ normal).mean() for points in outlines])
    levels, step = _levels(planes.distinct(heights, min(_FLAT_MM, home.grid.spacing[2] / 4)), normal, home)
    guide = min(home.grid.affine[:3, :2].T, key=lambda axis: round(abs(float(unit(axis) @ normal)), 3))
    across = unit(guide - normal * (guide @ normal))
    axes = np.array([across, np.cross(normal, across)])
    flat = [points @ axes.T for points in outlines]
    low, spread = np.vstack(flat).min(axis=0), np.ptp(np.vstack(flat), axis=0)
    around = sum(np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1).sum() for points in flat)
    pixel = max(min(4 * sum(sizes) / around / _PIXELS_ACROSS, 1), spread.max() / _MOST_PIXELS)
    # A whole number of pixels spans it, so that an upright rectangle is exact.
    columns, rows = (max(math.ceil(side / pixel), 1) for side in spread)
    pixels = np.maximum(spread, 1e-6) / (columns, rows)
    positions = (low + pixels / 2) @ axes + np.outer(levels, normal)
    grid = planes.grid_through(positions, axes[0] * pixels[0], axes[1] * pixels[1], (columns, rows), step)
    by_plane = defaultdict(list)
    for index, points in zip(planes.nearest(levels, heights).tolist(), flat, strict=True):
        by_plane[index].append((points - low) / pixels - 0.5)
    return Mask.of_planes(
        grid, {index: np.packbits(filled(found, columns, rows), axis=1) for index, found in by_plane.items()}
    )


def _points(contour: Fields) -> Floats:
    numbers = np.array(contour.numbers("ContourData"))
    if not len(numbers) or len(numbers) % 3 or np.abs(numbers).max() > 1e6:
        raise UnplacedError("a contour's points cannot be read, or take more than 1 MB")
    return numbers.reshape(-1, 3)


def _check_on_cited_images(contours: list[Fields], outlines: list[Floats], home: Volume) -> None:
    numbers = frame_numbers(home)
    for contour, points in zip(contours, outlines, strict=True):
        image = contour.item("ContourImageSequence")
        number = numbers.get(cited(image)) if image and home.is_placed else None
        grid = None if number is None else home.frames[number].grid(number)
        if grid is None or np.abs((points - grid.affine[:3, 3]) @ grid.normal).max() > _FLAT_MM:
            raise UnplacedError(
                "it is in another frame of reference, and does not lie on this series' images"
            )


def _levels(heights: Floats, normal: Floats, home: Volume) -> tuple[Floats, float]:
    """A contour stands for one slice of the images, unless it is one of a run with a step of its own."""
    steps, own = np.diff(heights), home.grid.step_along(normal)
    usual = steps[steps < 1.5 * steps.min(initial=np.inf)]
    step = float(np.median(usual)) if len(usual) else own
    is_run = step < 1.5 * own or (len(usual) > 1 and np.ptp(usual) < 0.1 * step and step <= _WIDEST_RUN_MM)
    under = planes.slices_under(home, normal, heights)
    if under is not None and not (is_run and step >= 1.5 * own and home.grid.is_even):
        return under, home.grid.thickness
    return planes.filled_in(heights, step if is_run else own), step if is_run else own
