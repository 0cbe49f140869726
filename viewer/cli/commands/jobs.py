"""`voxport jobs`."""

from typing import Annotated

import typer

from dicom_node.transfers.queue import Jobs
from storage.index.jobs import JobState
from viewer.cli.assembly import open_node
from viewer.cli.filters import Limit
from viewer.cli.terminal import AsJson, Config, DataFolder, print_list, say, settings_from

app = typer.Typer(help="List, cancel and retry transfers.", no_args_is_help=True)

_COLUMNS = {
    "Job": "id",
    "Kind": "kind",
    "Peer": "peer",
    "State": "state",
    "Done": "progress",
    "Reason": "reason",
}


@app.command("list")
def list_jobs(
    state: Annotated[JobState | None, typer.Option()] = None,
    limit: Limit = 100,
    config: Config = None,
    data: DataFolder = None,
    as_json: AsJson = False,
) -> None:
    """List jobs, newest first."""
    with open_node(settings_from(config, data)) as node:
        print_list(Jobs(node.archive.index).find(state, limit), as_json, _COLUMNS, "There are no jobs.")


@app.command()
def cancel(job: str, config: Config = None, data: DataFolder = None) -> None:
    """Stop a job, or give up on one that failed."""
    with open_node(settings_from(config, data)) as node:
        Jobs(node.archive.index).cancel(job)


@app.command()
def retry(job: str, config: Config = None, data: DataFolder = None) -> None:
    """Queue a job again, for the instances that are not done."""
    with open_node(settings_from(config, data)) as node:
        Jobs(node.archive.index).retry(job)
    say("Queued. The node runs it.")
