"""Writes a scene to a file: a picture, a movie or a mesh, by the file's name."""

from contextlib import closing
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from storage.archive.trail import local_user
from storage.errors import InvalidInputError
from storage.validation import explain
from viewer.annotations.store import Annotations
from viewer.cli.terminal import progress_bar, say, write_file
from viewer.render.encoding import encode
from viewer.render.renderer import Renderer
from viewer.render.settings import RenderSettings
from viewer.results.exports.mesh import MESH_TYPES, encode_mesh
from viewer.results.exports.video import VIDEO_TYPES, encode_video
from viewer.scene.layers import IsosurfaceLayer
from viewer.scene.model import Scene
from viewer.scene.movie import Movie, views_of
from viewer.scene.resolve import Resolver
from viewer.structures.catalog import Structures
from viewer.volume.catalog import Volumes
from viewer.volume.values import Values


def draw(
    settings: RenderSettings,
    volumes: Volumes,
    wanted: dict[str, Any],
    movie: dict[str, Any],
    output: Path,
    media_type: str,
) -> None:
    if media_type not in VIDEO_TYPES if movie else media_type == "video/mp4":
        raise InvalidInputError("a movie needs --movie, and a name that ends in .gif or .mp4")
    try:
        scene = Scene.model_validate(wanted)
        film = Movie.model_validate({"scene": scene, **movie}) if movie else None
    except ValidationError as error:
        raise InvalidInputError("\n".join(explain(error))) from None
    with closing(Renderer(volumes, settings)) as renderer:
        values = Values(volumes.archive)
        resolver = Resolver(volumes, values, Structures(volumes, renderer.voxels))
        resolved, first = resolver.resolve(scene), scene.layers[0]
        volumes.archive.trail.note(
            "export", local_user(), (one.series.study_uid for one in resolved.volumes), "render"
        )
        marks = Annotations(volumes, values).shown_in(resolved.volumes)
        warnings = [text for one in resolved.volumes for text in one.warnings]
        if film:
            with progress_bar() as bar:
                views = bar.track(views_of(film, resolver, volumes), description="Drawing")
                data = encode_video((renderer.pixels(view, marks) for view in views), media_type, film.rate)
        elif media_type in MESH_TYPES:
            if not isinstance(first, IsosurfaceLayer):
                raise InvalidInputError("a mesh needs --level")
            data = encode_mesh(renderer.voxels, resolved.volumes[0], first.level, media_type)
        else:
            picture = renderer.finished(resolved, marks)
            assert picture.pixels is not None
            data, warnings = encode(picture.pixels, media_type), [*warnings, *picture.warnings]
    for warning in warnings:
        say(warning, err=True)
    write_file(output, data)
