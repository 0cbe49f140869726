"""3D pictures and picks, by the block-skipping ray caster."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from viewer.render import atlas, display
from viewer.render.blocks import BLOCK, BlockRanges
from viewer.render.gl import Texture
from viewer.render.program import Look, RayProgram
from viewer.render.request import Labels, Pixels, Reply, Request, Source
from viewer.render.resident import Held, Resident
from viewer.render.toning import Scale
from viewer.scene.pose import Pose
from viewer.scene.tone import rgb
from viewer.volume.grid import Floats, unit

_MOST_STEPS = 8000  # llvmpipe ends every loop after 65,535 turns in all.
_BYTES_A_VOXEL = 2.5  # With the block tables.
_BLOCK_TABLES_KEPT = 4
_BYTES_A_LABEL = 4.5
_VOXELS, _ATLAS = "voxels", "atlas"

_PICK_OPACITY = 12  # Of 255. Fainter than this, a pixel shows nothing to pick.
_STRIP_PIXELS = 1 << 20  # A GPU's watchdog kills draws that take seconds.


@dataclass(frozen=True, eq=False)
class _Uploaded(Held):
    look: Look
    from_patient: Floats
    shape: tuple[int, int, int]
    ranges: BlockRanges
    note: str


@dataclass(frozen=True, eq=False)
class _Labelled(_Uploaded):
    key: int
    sets: list[tuple[int, ...]]
    full: int
    """The label that a full texel stands for."""
    corners: Floats


class RayCaster:
    def __init__(self, resident: Resident) -> None:
        self._resident, self._gl = resident, resident.context

    def draw(self, request: Request) -> Reply:
        scene, pose = request.scene, request.pose
        volumes = self._volumes(request)
        if request.labels:
            if (labelled := self._labelled(request, request.labels, volumes)) is None:
                return Reply(needs_masks=True)
            volumes.append(labelled)
        notes = tuple(volume.note for volume in volumes if volume.note)
        if request.pick:
            return Reply(point=self._pick(request, volumes, request.pick), notes=notes)
        if not scene.stereo:
            return Reply(self._picture(request, volumes, pose), notes=notes)
        left, right = (
            self._picture(request, volumes, pose.turned(s * scene.stereo.parallax / 2)) for s in (-1, 1)
        )
        if scene.stereo.mode == "side_by_side":
            spare = scene.size[0] - 2 * pose.size[0]
            return Reply(
                np.hstack([left, right, right[:, -1:][:, : max(spare, 0)]])[:, : scene.size[0]], notes=notes
            )
        # Half colour: the left eye's brightness as red, so that red things do not vanish for one eye.
        right[..., 0] = np.rint(left[..., :3] @ np.array([0.299, 0.587, 0.114], np.float32))
        return Reply(right, notes=notes)

    def _picture(self, request: Request, volumes: list[_Uploaded], pose: Pose) -> Pixels:
        code, uniforms = self._program(request, volumes, pose)
        (width, height), strip = pose.size, max(_STRIP_PIXELS // pose.size[0] // 2 * 2, 2)
        uniforms |= {"u_first_pixel": (-width / 2, -height / 2), "u_pick": 0.0}
        with self._gl.target(pose.size, rgb(request.scene.background).tolist()) as pixels:
            for top in range(0, height, strip):
                self._gl.draw(code, uniforms, (0, top, width, min(strip, height - top)))
        return pixels

    def _pick(
        self, request: Request, volumes: list[_Uploaded], pixel: tuple[float, float]
    ) -> tuple[float, float, float] | None:
        pose = request.pose
        code, uniforms = self._program(request, volumes, pose)
        origin, direction = pose.ray(pixel)
        corners = np.vstack([source.grid.corners for source in request.sources])
        corners = np.vstack([corners, *(one.corners for one in volumes if isinstance(one, _Labelled))])
        reach = float(np.linalg.norm(corners - origin, axis=1).max()) + 1
        uniforms |= {"u_first_pixel": np.array(pixel) - 0.5 - np.array(pose.size) / 2, "u_pick": reach}
        with self._gl.target((1, 1)) as pixels:
            self._gl.draw(code, uniforms, (0, 0, 1, 1))
        if pixels[0, 0, 3] < _PICK_OPACITY:
            return None
        share = int.from_bytes(pixels[0, 0, :3].tobytes()) / 0xFFFFFF
        x, y, z = (origin + direction * (2 * share - 1) * reach).tolist()
        return x, y, z

    def _program(self, request: Request, volumes: list[_Uploaded], pose: Pose) -> tuple[str, dict[str, Any]]:
        scene, light = request.scene, request.scene.light
        program = RayProgram(pose.center, [volume.look for volume in volumes])
        program.add_clip(scene.clip)
        for number, part in enumerate(request.parts):
            program.add_part(number, part)
        if request.labels and isinstance(labelled := volumes[-1], _Labelled):
            program.add_structures(len(request.parts), request.labels, labelled.sets)
            program.uniforms["u_labels"] = labelled.full
        longest = max(np.linalg.norm(np.ptp(source.grid.corners, axis=0)) for source in request.sources)
        step = scene.sample_distance and max(scene.sample_distance, float(longest) / _MOST_STEPS)
        uniforms = program.uniforms | {
            "u_right": pose.right * pose.pixel,
            "u_down": -pose.up * pose.pixel,
            "u_forward": pose.direction,
            "u_eye_distance": pose.distance or 0.0,
            "u_light": unit(light.direction) @ np.array([pose.right, pose.up, -pose.direction]),
            "u_phong": (light.ambient, light.diffuse, light.specular, light.shininess),
            "u_run": 2 * BLOCK,
            "u_background": rgb(scene.background),
            "u_coarseness": request.coarseness * (step or 1),
        }
        from_center = np.eye(4)
        from_center[:3, 3] = pose.center
        for number, volume in enumerate(volumes):
            troughs = number in program.need_troughs
            blocks = self._blocks(volume, pose, troughs)
            uniforms |= {
                f"u_voxels{number}": volume.textures[_VOXELS],
                f"u_to_voxel{number}": (volume.from_patient @ from_center).T,
                f"u_size{number}": volume.shape[::-1],
                f"u_per_voxel{number}": 1 / np.array(volume.shape[::-1]),
                f"u_blocks{number}": blocks,
                f"u_block_count{number}": volume.ranges.highest.shape[::-1],
                f"u_per_block{number}": 1 / np.array(blocks.shape[2::-1]),
                f"u_troughs{number}": len(volume.ranges.highest) * troughs,
            }
        return program.source(scene.clip, step_given=bool(step), skip_blocks=request.skip_blocks), uniforms

    def _volumes(self, request: Request) -> list[_Uploaded]:
        """Small volumes keep every voxel, and the larger ones share what is left of the budget."""
        found: dict[int, _Uploaded] = {}
        left = self._resident.budget // (2 if request.labels else 1)
        by_size = sorted(enumerate(request.sources), key=lambda pair: pair[1].voxels.size)
        for done, (number, source) in enumerate(by_size):
            cost = _BYTES_A_VOXEL + 2 * source.voxels.is_color
            grid = display.plan(source.grid, int(left / (len(by_size) - done) / cost), self._gl.max_3d_side)
            size = int(np.prod(grid.shape) * cost)
            found[number] = self._resident.held(
                source.voxels, grid.shape, size, partial(self._upload, source, grid, size)
            )
            left -= size
        return [found[number] for number in range(len(found))]

    def _upload(self, source: Source, grid: display.DisplayGrid, size: int) -> _Uploaded:
        voxels = source.voxels
        array = self._resident.array(voxels)
        scale = display.value_scale(array, source.grid, voxels.scale, voxels.offset)
        depth, rows, columns = grid.shape
        shape = (*grid.shape, 4 if voxels.is_color else 1)
        texture = self._gl.volume_texture(shape, "uint8" if voxels.is_color else "uint16")
        ranges = BlockRanges(grid.shape)
        for first, slab in display.slabs(array, grid, scale):
            self._gl.upload(texture, slab if voxels.is_color else slab[..., None], first)
            ranges.add(first, slab[..., 3] if voxels.is_color else slab)
            self._resident.release_pages(voxels)
        look = Look(scale, voxels.is_color, (int(ranges.highest.max()) - int(ranges.lowest.min())) / 0xFFFF)
        note = f"In 3D the volume is reduced to {columns} x {rows} x {depth}; slices are at full resolution."
        from_patient = np.linalg.inv(grid.affine).astype(float)
        return _Uploaded(
            {_VOXELS: texture}, size, look, from_patient, grid.shape, ranges, note * grid.reduced
        )

    def _labelled(self, request: Request, labels: Labels, volumes: list[_Uploaded]) -> _Labelled | None:
        """None if the masks are needed, and have not been sent."""
        source = request.sources[labels.source]
        held = self._resident.find(source.voxels, _ATLAS)
        if isinstance(held, _Labelled) and held.key == labels.key:
            return held
        if not labels.masks:
            return None
        self._resident.forget(source.voxels, _ATLAS)
        room = self._resident.budget - sum(volume.size for volume in volumes)
        grid = atlas.plan(source.grid, labels.masks, int(room / _BYTES_A_LABEL), self._gl.max_3d_side)
        size = int(grid.depth * grid.rows * grid.columns * _BYTES_A_LABEL)
        upload = partial(self._upload_atlas, atlas.build(grid, labels.masks), labels.key, size)
        return self._resident.held(source.voxels, _ATLAS, size, upload)

    def _upload_atlas(self, built: atlas.Atlas, key: int, size: int) -> _Labelled:
        grid, kind = built.grid, np.dtype(np.uint8 if len(built.sets) <= 256 else np.uint16)
        shape, full = (grid.depth, grid.rows, grid.columns), 256**kind.itemsize - 1
        texture, ranges = self._gl.volume_texture((*shape, 2), kind.name, "nearest"), BlockRanges(shape)
        for first in range(0, grid.depth, 4 * BLOCK):
            labels, levels = (one[first : first + 4 * BLOCK] for one in (built.labels, built.levels))
            slab = np.stack([labels.astype(kind), levels * kind.type(full // 255)], axis=3)
            self._gl.upload(texture, slab, first)
            ranges.add(first, levels)
        look = Look(Scale(0, 1), False, 1)
        return _Labelled(
            {_VOXELS: texture},
            size,
            look,
            grid.inverse,
            shape,
            ranges,
            "",
            key,
            built.sets,
            full,
            grid.corners,
        )

    def _blocks(self, volume: _Uploaded, pose: Pose, troughs: bool) -> Texture:
        (width, height), tables = pose.size, volume.textures
        rays = np.array(
            [pose.ray(corner)[1] for corner in ((0, 0), (width, 0), (0, height), (width, height))]
        )
        # The shader counts a heading of nearly nothing as positive.
        forward = (rays @ volume.from_patient[:3, :3].T > -1e-9)[:, ::-1]
        slices, rows, columns = (forward.all(axis=0).astype(int) - (~forward).all(axis=0)).tolist()
        key = ((slices, rows, columns), troughs)
        if key not in tables:
            if len(tables) > _BLOCK_TABLES_KEPT:
                self._gl.delete(tables.pop(next(other for other in tables if other != _VOXELS)))
            table = volume.ranges.table(*key)
            tables[key] = self._gl.volume_texture(table.shape, "uint16", "nearest")
            self._gl.upload(tables[key], table)
        return tables[key]
