"""`voxport view` and `voxport render`."""

import json
import tempfile
import threading
import webbrowser
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import typer

from dicom_node.settings import DicomSettings
from storage.archive import Archive
from storage.dicom.attributes import Level
from storage.errors import InvalidInputError
from storage.index.query import Query
from viewer.api.settings import HttpSettings
from viewer.cli import scratch
from viewer.cli.assembly import open_node
from viewer.cli.settings import Settings
from viewer.cli.terminal import (
    MESH_SUFFIXES,
    AsJson,
    Config,
    DataFolder,
    HttpPort,
    print_list,
    say,
    settings_from,
    stop_signal,
)
from viewer.volume.catalog import Volumes
from viewer.volume.model import Volume

app = typer.Typer()

Shape = Annotated[
    str | None, typer.Option(metavar="X,Y,Z", help="Of a raw volume: columns, rows and slices.")
]
Dtype = Annotated[str | None, typer.Option(help="Of a raw volume, such as uint8, int16, float32 or '>u2'.")]
Spacing = Annotated[str | None, typer.Option(metavar="X,Y,Z", help="Of a raw volume or photographs, in mm.")]
Offset = Annotated[int, typer.Option(min=0, help="Bytes before a raw volume's first voxel.")]

_PATH_HELP = "DICOM as a file, folder, ZIP or DICOMDIR; a folder of photographs; or a raw volume."
_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".webp": "image/webp",
    ".gif": "image/gif",
    ".mp4": "video/mp4",
    **MESH_SUFFIXES,
}
_COLUMNS = {
    "Number": "number",
    "Kind": "kind",
    "Frames": "frame_count",
    "Modality": "modality",
    "Description": "description",
}


@app.command()
def view(
    path: Annotated[Path, typer.Argument(help=_PATH_HELP)],
    shape: Shape = None,
    dtype: Dtype = None,
    spacing: Spacing = None,
    offset: Offset = 0,
    browser: Annotated[bool, typer.Option(help="Open the address in a browser.")] = True,
    config: Config = None,
    http_port: HttpPort = None,
) -> None:
    """Open files in the browser. They are left untouched, and nothing is kept."""
    from viewer.cli.service import run_service

    given = settings_from(config, http_port=http_port)
    with tempfile.TemporaryDirectory(prefix="voxport-view-") as folder:
        settings = Settings(
            data=Path(folder),
            log_level="warning",
            dicom=DicomSettings(aet=given.dicom.aet, port=0),
            http=HttpSettings(port=given.http.port if "port" in given.http.model_fields_set else 0),
            peers=given.peers,
            render=given.render,
        )
        with run_service(settings) as running:
            scratch.load(running.services.archive, scratch.Source(path, shape, dtype, spacing, offset))
            studies = running.services.archive.find(Query(Level.STUDY, limit=2))
            only = f"studies/{quote(studies[0]['StudyInstanceUID'], safe='')}" if len(studies) == 1 else ""
            stopped = stop_signal()
            say(f"Open {running.url}/{only}")
            say("Annotations last until you press Ctrl-C, unless you send them to a peer.")
            if browser:
                threading.Thread(target=webbrowser.open, args=(f"{running.url}/{only}",), daemon=True).start()
            stopped.wait()


@app.command()
def render(
    path: Annotated[Path | None, typer.Argument(help=f"{_PATH_HELP} Without it, the archive.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .png, .jpg, .webp, .gif, .mp4, .stl or .glb file."),
    ] = None,
    scene: Annotated[
        Path | None, typer.Option(help="A scene as JSON. A layer may leave out `volume`.")
    ] = None,
    volume: Annotated[
        str | None, typer.Option(help="A number from --list, or an id. By default the largest.")
    ] = None,
    mode: Annotated[
        str | None,
        typer.Option(help="slice, isosurface, volume, mip, minip, average, contour or structures."),
    ] = None,
    camera: Annotated[str | None, typer.Option("--view", help="Such as axial, sagittal or anterior.")] = None,
    level: Annotated[float | None, typer.Option(help="Of an isosurface or contour.")] = None,
    preset: Annotated[str | None, typer.Option(help="Of volume rendering, such as bone or mr.")] = None,
    window: Annotated[
        str | None, typer.Option(metavar="CENTER,WIDTH", help="Or a name, such as lung.")
    ] = None,
    structures: Annotated[
        bool, typer.Option("--structures", help="Draw the volume's structures too.")
    ] = False,
    movie: Annotated[str | None, typer.Option(help="rotation, cine, sweep or path.")] = None,
    frames: Annotated[int | None, typer.Option(help="Of a movie.")] = None,
    through: Annotated[list[Path] | None, typer.Option(help="For a path, each further scene.")] = None,
    size: Annotated[str | None, typer.Option(metavar="WxH")] = None,
    shape: Shape = None,
    dtype: Dtype = None,
    spacing: Spacing = None,
    offset: Offset = 0,
    listing: Annotated[bool, typer.Option("--list", help="List the volumes in PATH.")] = False,
    config: Config = None,
    data: DataFolder = None,
    as_json: AsJson = False,
) -> None:
    """Draw a picture, a movie or a mesh, with no node running."""
    settings, wanted = settings_from(config, data), _read_scene(scene) if scene else {}
    if not (listing and path) and (output is None or output.suffix.lower() not in _TYPES):
        raise InvalidInputError(f"give --output, with a name that ends in one of {', '.join(_TYPES)}")
    with ExitStack() as stack:
        if path:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="voxport-render-"))
            volumes = Volumes(stack.enter_context(closing(Archive(Path(folder)))))
            scratch.load(volumes.archive, scratch.Source(path, shape, dtype, spacing, offset))
        else:
            volumes = Volumes(stack.enter_context(open_node(settings)).archive)
        found = _largest_first(volumes) if path else []
        if output is None or listing:
            rows = [_row(number, one) for number, one in enumerate(found, 1)]
            print_list(rows, as_json, _COLUMNS, "There are no images.")
            return
        layer = {"mode": mode or ("volume" if preset else "isosurface" if level is not None else None)}
        flags = {"level": level, "preset": preset, "window": _window(window)}
        wanted = _completed(wanted, _chosen(volumes, found, volume), layer | flags, camera, size)
        if structures:
            wanted["layers"].append({"volume": wanted["layers"][0]["volume"], "mode": "structures"})
        from viewer.cli.drawing import draw

        film = (
            {"kind": movie, "frames": frames, "through": list(map(_read_scene, through or ()))}
            if movie
            else {}
        )
        draw(settings.render, volumes, wanted, film, output, _TYPES[output.suffix.lower()])


def _read_scene(path: Path) -> dict[str, Any]:
    try:
        scene = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InvalidInputError(
            f"cannot read the scene {path}: {getattr(error, 'strerror', None) or error}"
        ) from error
    layers = scene.get("layers", []) if isinstance(scene, dict) else None
    if not isinstance(layers, list) or not all(
        isinstance(one, dict) for one in (*layers, scene.get("camera", {}))
    ):
        raise InvalidInputError(f"{path} must hold a JSON object with a list of `layers`")
    return dict(scene)


def _largest_first(volumes: Volumes) -> list[Volume]:
    found = [
        one
        for study in volumes.archive.find(Query(Level.STUDY))
        for one in volumes.of_study(study["StudyInstanceUID"])
    ]
    return sorted(
        found, key=lambda one: (bool(one.frames[0].problem), one.kind != "volume", -len(one.frames))
    )


def _row(number: int, volume: Volume) -> dict[str, object]:
    described = ", ".join(filter(None, (volume.series.description, volume.label)))
    facts = {
        "id": volume.id,
        "kind": volume.kind,
        "frame_count": len(volume.frames),
        "warnings": volume.warnings,
    }
    return {"number": number, **facts, "modality": volume.series.modality, "description": described}


def _chosen(volumes: Volumes, found: list[Volume], name: str | None) -> Volume | None:
    if name and not name.isdecimal():
        return volumes.get(name)
    if name and not 1 <= int(name) <= len(found):
        raise InvalidInputError(f"there are {len(found)} volumes; --list shows them")
    return found[int(name or 1) - 1] if found else None


def _window(text: str | None) -> object:
    return dict(zip(("center", "width"), text.split(",", 1), strict=True)) if text and "," in text else text


def _completed(
    scene: dict[str, Any], volume: Volume | None, flags: dict[str, Any], camera: str | None, size: str | None
) -> dict[str, Any]:
    """Flags override the scene's first layer. Photographs are volume-rendered unless told otherwise."""
    first, *rest = scene.get("layers") or [{}]
    if volume is None and "volume" not in first:
        raise InvalidInputError("give a PATH that holds images, or --volume with an id from the archive")
    usual = {"mode": "volume" if volume and volume.is_color and volume.kind == "volume" else "slice"}
    first = usual | first | {name: value for name, value in flags.items() if value is not None}
    scene = scene | {
        "layers": [({"volume": volume.id} if volume else {}) | layer for layer in (first, *rest)]
    }
    if camera:
        scene["camera"] = scene.get("camera", {}) | {"view": camera}
    return scene | ({"size": size.lower().replace(",", "x").split("x")} if size else {})
