"""`voxport backup`, `restore` and `migrate`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from storage.archive.moving import CopyReport, Progress, back_up, fill
from storage.archive.trail import local_user
from storage.errors import ConflictError, DamagedFileError
from viewer.cli.assembly import existing_node, is_running, open_node
from viewer.cli.settings import Settings
from viewer.cli.terminal import Config, DataFolder, progress_bar, say, settings_from

app = typer.Typer()

Despite = Annotated[bool, typer.Option("--despite-faults", help="Finish without the files that are damaged.")]


@app.command()
def backup(
    folder: Path,
    verify: Annotated[
        bool, typer.Option("--verify", help="Also read the earlier copies, and replace any that is damaged.")
    ] = False,
    config: Config = None,
    data: DataFolder = None,
) -> None:
    """Copy the index and the files to a folder, while the node runs. Again, it copies only what is new."""
    with existing_node(settings_from(config, data)) as node:
        node.archive.trail.note("export", local_user(), detail="backup of the whole archive")
        if not _copy(partial(back_up, node.archive, folder, verify=verify)):
            raise typer.Exit(1)


@app.command()
def restore(
    folder: Path, despite_faults: Despite = False, config: Config = None, data: DataFolder = None
) -> None:
    """Fill an empty installation from a backup."""
    _fill(folder, settings_from(config, data), "restore", despite_faults)


@app.command()
def migrate(
    origin: Annotated[
        Path | None, typer.Option("--from", help="The old data folder. By default `data`.")
    ] = None,
    despite_faults: Despite = False,
    config: Config = None,
    data: DataFolder = None,
) -> None:
    """Move an SQLite index and its folder of files to the PostgreSQL and S3 of the settings."""
    settings = settings_from(config, data)
    if is_running(settings):
        raise ConflictError(
            "a node is running on these settings, and what it takes in would be left behind; stop it"
        )
    _fill(origin or settings.data, settings, "migrate", despite_faults)
    if settings.s3.bucket:
        say(f"Once `voxport check` passes, {(origin or settings.data) / 'files'} can be deleted.")


def _fill(origin: Path, settings: Settings, detail: str, despite_faults: bool) -> None:
    work = partial(
        fill, origin, settings.data, settings.storage, settings.places, despite_faults=despite_faults
    )
    if not _copy(work) and not despite_faults:
        raise DamagedFileError(
            "it is not finished; repair those files and run it again, or pass --despite-faults"
        )
    with open_node(settings) as node:
        node.archive.trail.note("change", local_user(), detail=detail)


def _copy(work: Callable[[Progress], CopyReport]) -> bool:
    """Whether there was no fault."""
    with progress_bar() as bar:
        task = bar.add_task("Copying", total=None)
        report = work(lambda done, total: bar.update(task, completed=done, total=total))
    for fault in report.faults:
        say(f"{fault.instance} ({fault.file}): {fault.problem}", err=True)
    say(f"{report.files:,} files, of which {report.copied:,} were copied now; {len(report.faults):,} faults.")
    return not report.faults
