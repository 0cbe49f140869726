"""Faults and limits of rendering, and the portability of its shaders."""

import json
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from tests.support.images import ball, cube_scan
from tests.support.needs import program
from tests.support.nodes import serving
from tests.support.pictures import extent
from tests.support.waiting import until
from viewer.render.program import Look, RayProgram
from viewer.render.request import Labels
from viewer.render.slices import fragment_source
from viewer.render.toning import Scale
from viewer.scene.layers import TransferPoint
from viewer.scene.model import Scene
from viewer.scene.styling import Appearance


def test_a_worker_killed_during_a_picture_costs_that_picture(api, phantom):
    scene = {"size": [64, 64], "layers": [{"volume": phantom["id"], "mode": "mip"}]}
    before, worker = api.picture(scene), api.running.services.renderer._deep
    pid = worker._running[0].pid
    os.kill(pid, signal.SIGSTOP)
    until(lambda: ") T " in Path(f"/proc/{pid}/stat").read_text())
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(api.problem, "POST", "/render", scene)
        until(worker._lock.locked)
        os.kill(pid, signal.SIGKILL)
        status, detail = answer.result()
    assert status == 503 and "worker died" in detail
    assert np.array_equal(api.picture(scene), before)


def test_a_large_volume_is_reduced_for_3d_and_a_huge_one_refused(tmp_path):
    def speckled(points):
        return ball(0, 40)(points) + 200 * (np.floor(points[..., 0]) % 2)

    with serving(tmp_path, render={"texture_mb": 1, "max_volume_mb": 3}) as api:
        volume, huge = api.add(cube_scan(speckled, 100)), api.add(cube_scan(ball(0, 5), 120))
        status, detail = api.problem("POST", "/render", {"layers": [{"volume": huge["id"], "mode": "mip"}]})
        assert status == 413 and "render.max_volume_mb" in detail
        scene = {"size": [100, 100], "layers": [{"volume": volume["id"], "mode": "isosurface", "level": 600}]}
        assert (
            "reduced" in json.loads(api.request("POST", "/render", json=scene).headers["Voxport-Warnings"])[0]
        )
        assert extent(api.picture(scene).any(axis=2)) == pytest.approx([80, 80], abs=1)
        scene["layers"] = [{"volume": volume["id"], "mode": "slice", "window": {"center": 100, "width": 100}}]
        assert api.picture(scene)[0, :4, 0].tolist() == [0, 255, 0, 255]


def test_the_shaders_are_standard_glsl(api, phantom, tmp_path):
    """Mesa accepts things that other drivers do not, so Khronos's reference compiler has a look too."""

    def resolved(*layers, **more):
        scene = Scene(layers=[{"volume": phantom["id"], **layer} for layer in layers], **more)
        return api.running.services.resolver.resolve(scene)

    plain = {"mode": "slice"}
    slices = resolved(plain, plain | {"sampling": "nearest", "isolines": [{"level": 0}]}).parts
    slices += resolved(
        *(plain | {"slab": {"thickness": 5, "mode": m}} for m in ("mip", "minip", "average"))
    ).parts
    sources = [fragment_source(odd, odd, part) for part in slices for odd in (False, True)]
    layers = [{"mode": mode} for mode in ("volume", "mip", "minip", "average", "contour", "orthoslices")]
    layers += [{"mode": "isosurface", "level": 0}, {"mode": "volume", "gradient_opacity": {"high": 9}}]
    planes = [{"point": [0, 0, 0], "normal": [1, 0, 0]}]
    views = [resolved(layer) for layer in layers]
    views += [
        resolved(*layers, clip={"planes": planes, "context": c}) for c in ("hidden", "faint", "contour")
    ]
    for view in views:
        for odd in (False, True):
            rays = RayProgram(np.zeros(3), [Look(Scale(0, 1), odd, 1)])
            rays.add_clip(view.scene.clip)
            for number, part in enumerate(view.parts):
                rays.add_part(number, part)
            sources.append(rays.source(view.scene.clip, step_given=odd, skip_blocks=True))
            rays.looks.append(Look(Scale(0, 1), False, 1))
            ramp = (TransferPoint(value=0, color="#ffffff", opacity=1),)
            looks = [
                Appearance(True, "#ffffff", 1, "volume" if odd else "surface", ramp, odd, odd, False, False)
            ]
            rays.add_structures(len(view.parts), Labels(0, 0, looks), [(), (0,)])
            sources.append(rays.source(view.scene.clip, step_given=odd, skip_blocks=True))
    files = [tmp_path / f"{number}.frag" for number in range(len(sources))]
    for file, source in zip(files, sources, strict=True):
        file.write_text(source)
    checked = subprocess.run([program("glslangValidator"), *files], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
