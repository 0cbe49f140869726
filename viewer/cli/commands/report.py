"""`voxport report`."""

from pathlib import Path
from typing import Annotated

import typer

from storage.archive.trail import local_user
from storage.errors import InvalidInputError
from viewer.cli.assembly import offline_services
from viewer.cli.terminal import Config, DataFolder, progress_bar, settings_from, write_file

app = typer.Typer()


@app.command()
def report(
    study: Annotated[str, typer.Argument(metavar="STUDY_UID")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .csv, .html or .pdf file.")],
    config: Config = None,
    data: DataFolder = None,
) -> None:
    """Write a study's measurements as CSV, or its written report as HTML or PDF."""
    from viewer.results.exports.table import measurements_csv

    settings, suffix = settings_from(config, data), output.suffix.lower()
    if suffix not in (".csv", ".html", ".pdf"):
        raise InvalidInputError("give --output a name that ends in .csv, .html or .pdf")
    with offline_services(settings) as services, progress_bar() as bar:
        bar.add_task("Writing", total=None)
        services.archive.trail.note("export", local_user(), [study], "report")
        written = services.written(study)
        forms = {
            ".csv": lambda: measurements_csv(services.annotations.of_study(study)),
            ".html": written.html,
            ".pdf": written.pdf,
        }
        write_file(output, forms[suffix]())
