"""An isosurface or a structure as a closed mesh in patient space (LPS, mm): binary STL or glTF."""

import itertools
import json
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage.errors import InvalidInputError, TooLargeError
from viewer.structures.mask import Mask, padded, shape_of
from viewer.structures.samples import scalars
from viewer.structures.softening import INSIDE, REACH, softened
from viewer.volume.grid import Grid
from viewer.volume.model import Volume
from viewer.volume.voxels import VoxelCache

MESH_TYPES = ("model/stl", "model/gltf-binary")
MAX_TRIANGLES = 12_000_000
_SLICES_AT_ONCE = 32

Piece = tuple[NDArray[np.float32], NDArray[np.uint32]]
"""Vertices, and triangles that run anticlockwise seen from outside."""


def encode_mesh(cache: VoxelCache, volume: Volume, level: float, media_type: str) -> bytes:
    _require_mm(volume)
    (voxels,) = cache.get([volume])
    voxels.require(range(volume.grid.depth))
    shared = voxels.shared
    pieces = _pieces(
        scalars(shared, voxels.array), volume.grid.without(voxels.absent), shared.scale, shared.offset - level
    )
    return _encoded(pieces, media_type, f"no value of {volume.id} is above {level:g}")


def encode_structure(volume: Volume, mask: Mask, media_type: str) -> bytes:
    """On the mask's own grid, and smoothed by less than half a voxel."""
    _require_mm(volume)
    grid, box = mask.grid, padded(mask.box, REACH, mask.grid)
    affine = grid.affine.copy()
    affine[:3, 3] = grid.to_patient([box[2].start, box[1].start, 0])
    _, rows, columns = shape_of(box)
    part = Grid(affine, columns, rows, grid.slots[box[0]], grid.thickness)
    pieces = _pieces(softened(mask.voxels(box)), part, 1, 0.5 - INSIDE)
    return _encoded(pieces, media_type, "the structure is empty")


def _require_mm(volume: Volume) -> None:
    if volume.kind == "stack" or volume.length_unit != "mm":
        raise InvalidInputError(f"{volume.id} is not a volume with a known spacing, so it has no mesh in mm")


def _encoded(found: Iterator[Piece], media_type: str, why_empty: str) -> bytes:
    pieces: list[Piece] = []
    for piece in found:
        pieces.append(piece)
        if sum(len(faces) for _, faces in pieces) > MAX_TRIANGLES:
            raise TooLargeError(f"that surface has over {MAX_TRIANGLES:,} triangles")
    if not pieces:
        raise InvalidInputError(f"{why_empty}, so there is no surface")
    return _stl(pieces) if media_type == "model/stl" else _gltf(pieces)


def _pieces(array: NDArray[Any], grid: Grid, scale: float, offset: float) -> Iterator[Piece]:
    """Of the surface on which the numbers, scaled and offset, are zero."""
    from skimage.measure import marching_cubes  # With scipy, it takes a second to import.

    breaks = {0, *(np.flatnonzero(~grid.joined) + 1).tolist(), grid.depth}
    for start, end in itertools.pairwise(sorted(breaks)):
        # An empty slice and border at each side close the surface at the scan's faces and gaps.
        slots = np.r_[grid.slots[start] - 2 * grid.reach[start, 0], grid.slots[start:end]]
        slots = np.r_[slots, slots[-1] + 2 * grid.reach[end - 1, 1]]
        for first in range(0, len(slots) - 1, _SLICES_AT_ONCE) if start not in grid.missing else ():
            indices = np.arange(first, min(first + _SLICES_AT_ONCE + 1, len(slots))) + start - 1
            values = array[np.clip(indices, start, end - 1)] * np.float32(scale) + np.float32(offset)
            values = np.pad(
                np.where(values == 0, np.float32(-1e-3), values), ((0, 0), (1, 1), (1, 1)), "edge"
            )
            for outside in ((indices < start) | (indices >= end), np.s_[:, [0, -1]], np.s_[:, :, [0, -1]]):
                values[outside] = -np.abs(values[outside])
            if values.max() > 0:
                corners, faces, _, _ = marching_cubes(values, 0)
                slot = np.interp(corners[:, 0] + first, np.arange(len(slots)), slots)
                points = grid.to_patient(np.column_stack([corners[:, 2] - 1, corners[:, 1] - 1, slot]))
                yield points.astype("<f4"), faces.astype("<u4")


def _stl(pieces: list[Piece]) -> bytes:
    parts = [
        b"Voxport isosurface, SPACE=LPS, mm".ljust(80),
        struct.pack("<I", sum(len(f) for _, f in pieces)),
    ]
    for vertices, faces in pieces:
        records = np.zeros(len(faces), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
        records["corners"] = corners = vertices[faces]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        records["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-20)
        parts.append(records.tobytes())
    return b"".join(parts)


def _gltf(pieces: list[Piece]) -> bytes:
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in pieces[:-1])])
    vertices = np.vstack([vertices for vertices, _ in pieces])
    faces = np.vstack([faces + start for (_, faces), start in zip(pieces, starts, strict=True)]).astype("<u4")
    box = {"min": vertices.min(axis=0).tolist(), "max": vertices.max(axis=0).tolist()}
    document = {
        "asset": {"version": "2.0", "generator": "Voxport"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": len(vertices), "type": "VEC3", **box},
            {"bufferView": 1, "componentType": 5125, "count": faces.size, "type": "SCALAR"},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": vertices.nbytes},
            {"buffer": 0, "byteLength": faces.nbytes, "byteOffset": vertices.nbytes},
        ],
        "buffers": [{"byteLength": vertices.nbytes + faces.nbytes}],
    }
    text, binary = json.dumps(document).encode(), vertices.tobytes() + faces.tobytes()
    text += b" " * (-len(text) % 4)
    head = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(binary), len(text), b"JSON")
    return b"".join([head, text, struct.pack("<I4s", len(binary), b"BIN"), binary])
