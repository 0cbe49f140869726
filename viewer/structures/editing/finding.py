"""Tools that find a structure by the volume's values: region growing, and the CT table."""

import numpy as np

from storage.errors import InvalidInputError
from viewer.structures.editing.islands import Islands
from viewer.structures.editing.shaping import near
from viewer.structures.mask import Mask, padded, whole_box
from viewer.structures.samples import Samples, rescaled
from viewer.volume.grid import Floats

_FIRST_REACH = 40  # Voxels around the seed, before the whole volume is tried.
_TISSUE_HU, _NOT_AIR_HU = -300, -930
_SHELL_MM, _SKIN_MM = 5.0, 5.0


def grown(samples: Samples, seed: Floats, low: float | None, high: float | None) -> Mask:
    """What is connected to a point within a range of values. By default the range suits the point."""
    if (pixel := samples.grid.pixel_at(seed)) is None:
        raise InvalidInputError("the seed lies outside the volume")
    grid, place = samples.grid, pixel[::-1]
    at_seed = tuple(slice(n, n + 1) for n in place)
    value = float(rescaled(samples.shared, samples.array[at_seed]).item())
    if low is None and high is None:
        around = rescaled(samples.shared, samples.array[padded(at_seed, (0, 2, 2), grid)])
        middle = float(np.median(around))
        noise = 1.5 * float(np.median(np.abs(around - middle)))
        spread = max(3 * noise, 0.15 * abs(middle), 25 * (samples.volume.unit == "HU"))
        low, high = min(middle - spread, value), max(middle + spread, value)
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    if not low <= value <= high:
        raise InvalidInputError(f"the seed's value, {value:g}, is outside the range {low:g} to {high:g}")
    test = samples.between(low, high)
    for box in (padded(at_seed, _FIRST_REACH, grid), whole_box(grid)):
        islands = Islands(samples.bits(test, box))
        kept = islands.at(*(n - span.start for n, span in zip(place, box, strict=True)))
        mask = Mask.of_bits(grid, islands.bits(kept), box)
        if all(
            a.start >= b.start and a.stop <= b.stop
            for a, b in zip(padded(mask.box, 1, grid), box, strict=True)
        ):
            break
    return mask


def table(samples: Samples) -> Mask:
    """What lies outside the patient and runs along the scan. A table is a thin shell, and a body is not."""
    grid = samples.grid
    if (
        samples.volume.unit != "HU"
        or abs(grid.normal[2]) < 0.8
        or abs(grid.affine[1, 1]) < 0.8 * grid.spacing[1]
    ):
        raise InvalidInputError("the table can be found only in an axial CT")
    shrink = max(round(2 / grid.spacing[:2].max()), 1)
    coarse = samples.array[:, ::shrink, ::shrink]
    places = [np.empty(0), *(np.arange(coarse.shape[n]) * shrink * grid.spacing[2 - n] for n in (1, 2))]
    core = ~near(~samples.between(_TISSUE_HU, np.inf)(coarse), places, _SHELL_MM)
    # The lungs and the bowel have body both before and behind them. The table never has.
    core = np.logical_or.accumulate(core, axis=1) & np.logical_or.accumulate(core[:, ::-1], axis=1)[:, ::-1]
    body = near(core, places, _SHELL_MM + _SKIN_MM).repeat(shrink, 1).repeat(shrink, 2)
    outside = ~np.packbits(body[:, : grid.rows, : grid.columns], axis=2)
    islands = Islands(samples.bits(samples.between(_NOT_AIR_HU, np.inf), whole_box(grid)) & outside)
    long = islands.depths >= 0.7 * grid.depth
    if not long.any():
        raise InvalidInputError("no table was found: nothing outside the patient runs along the scan")
    return Mask.of_bits(grid, islands.bits(long))
