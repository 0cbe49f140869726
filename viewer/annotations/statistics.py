"""The values of the acquired pixels in a region."""

from collections.abc import Iterator

import numpy as np

from storage.archive import Archive
from viewer.annotations.regions import Region
from viewer.volume.frames import is_padding, reader_for
from viewer.volume.grid import Floats
from viewer.volume.model import Volume

_ROWS_AT_ONCE = 128


def statistics(archive: Archive, volume: Volume, region: Region) -> dict[str, float]:
    """Empty if the region holds no pixel. The deviation is that of the pixels themselves, over n."""
    parts = [
        (len(values), values.mean(), values.var(), values.min(), values.max())
        for values in _values(archive, volume, region)
        if len(values)
    ]
    if not parts:
        return {}
    counts, means, variances, lowest, highest = np.array(parts).T
    mean = float(np.average(means, weights=counts))
    deviation = float(np.average(variances + (means - mean) ** 2, weights=counts)) ** 0.5
    return {"mean": mean, "deviation": deviation, "minimum": lowest.min(), "maximum": highest.max()}


def _values(archive: Archive, volume: Volume, region: Region) -> Iterator[Floats]:
    """A pixel counts if its centre is inside, and it is in the one layer of pixels nearest to the plane."""
    grid, corners = volume.grid, volume.grid.to_grid(region.outline)
    low, high = np.floor(corners.min(axis=0)) - 1, np.ceil(corners.max(axis=0)) + 2
    columns, rows = (
        np.arange(max(low[n], 0), min(high[n], side), dtype=int)
        for n, side in enumerate((grid.columns, grid.rows))
    )
    slope = region.axes[2] @ grid.affine[:3, :3]
    lead = int(np.abs(slope).argmax())
    for index in grid.slices_between(corners[:, 2].min(), corners[:, 2].max()):
        slot, frame = grid.slots[index], volume.frames[index]
        start = (grid.to_patient([0, 0, slot]) - region.origin) @ region.axes[2]
        before, after = grid.reach[index] if lead == 2 else (0.5, 0.5)
        with reader_for(archive, frame) as reader:
            stored = None
            for first in range(0, len(rows), _ROWS_AT_ONCE):
                band = rows[first : first + _ROWS_AT_ONCE]
                to_plane = 1e-9 - (start + band[:, None] * slope[1] + columns * slope[0]) / slope[lead]
                y, x = np.nonzero((to_plane >= -before) & (to_plane < after))
                y, x = band[y], columns[x]
                inside = region.holds(grid.to_patient(np.column_stack([x, y, np.full(len(x), slot)])))
                if inside.any():
                    stored = reader.stored(frame) if stored is None else stored
                    picked = stored[y[inside], x[inside]]
                    values = reader.rescale(frame, picked[~is_padding(frame, picked)])
                    yield values[np.isfinite(values)]
