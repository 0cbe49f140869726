"""`voxport structures` and `voxport process`."""

import json
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from storage.archive.trail import local_user
from storage.errors import InvalidInputError, VoxportError
from viewer.cli.assembly import offline_services
from viewer.cli.terminal import (
    MESH_SUFFIXES,
    AsJson,
    Config,
    DataFolder,
    print_list,
    progress_bar,
    say,
    settings_from,
    write_file,
)

app = typer.Typer()

VolumeId = Annotated[str, typer.Argument(metavar="VOLUME", help="An id from the archive.")]


@app.command()
def structures(
    volume: VolumeId,
    mesh: Annotated[str | None, typer.Option(metavar="NAME", help="Write this one, by name or id.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A .stl or .glb file.")] = None,
    config: Config = None,
    data: DataFolder = None,
    as_json: AsJson = False,
) -> None:
    """List the structures on a volume, or write one as a mesh."""
    from viewer.results.exports.mesh import encode_structure
    from viewer.structures.model import StructureSummary

    with offline_services(settings_from(config, data)) as services:
        scan = services.volumes.get(volume)
        services.archive.trail.note("view", local_user(), [scan.series.study_uid])
        found = services.structures.on(scan)
        for refusal in found.refused:
            say(f"Not shown: {refusal.name or refusal.instance}: {refusal.reason}.", err=True)
        if mesh is None:
            columns = {"Name": "name", "ml": "volume_ml", "Category": "category", "Side": "side", "Id": "id"}
            print_list(
                [StructureSummary.of(one, scan) for one in found.structures],
                as_json,
                columns,
                "There are none.",
            )
            return
        named = [one for one in found.structures if mesh in (one.id, one.name)]
        if len(named) != 1:
            raise InvalidInputError(f"{len(named)} structures have that name or id; list them to see the ids")
        if output is None or output.suffix.lower() not in MESH_SUFFIXES:
            raise InvalidInputError("give --output a name that ends in .stl or .glb")
        services.archive.trail.note("export", local_user(), [scan.series.study_uid], "mesh")
        write_file(output, encode_structure(scan, named[0].mask, MESH_SUFFIXES[output.suffix.lower()]))


@app.command()
def process(
    volume: VolumeId,
    plugin: str,
    parameters: Annotated[list[str] | None, typer.Argument(metavar="NAME=VALUE...")] = None,
    config: Config = None,
    data: DataFolder = None,
) -> None:
    """Run a plug-in on a volume, and print the id of the new structure or series."""
    from viewer.results.runs import RunRequest

    given: dict[str, Any] = {}
    for name, _, text in (one.partition("=") for one in parameters or ()):
        given[name] = text
        with suppress(ValueError):
            given[name] = json.loads(text)
    with offline_services(settings_from(config, data)) as services, progress_bar() as bar:
        scan = services.volumes.get(volume)
        run = services.runs.start(scan, RunRequest(plugin=plugin, parameters=given))
        services.archive.trail.note("change", local_user(), [scan.series.study_uid], f"process {plugin}")
        task, pause = bar.add_task(plugin, total=run.total), threading.Event()
        while run.state == "running" and not pause.wait(0.1):
            run = services.runs.get(run.id)
            bar.update(task, completed=run.done)
    if run.state != "done":
        raise VoxportError(run.reason)
    say(run.structure or run.series or "")
