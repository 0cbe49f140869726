"""`voxport conflicts`."""

from typing import Annotated

import typer

from storage.archive import settling
from storage.archive.trail import local_user
from viewer.cli.assembly import open_node
from viewer.cli.terminal import AsJson, Config, DataFolder, print_json, say, settings_from

app = typer.Typer(help="List and settle the instances that are held apart.", no_args_is_help=True)


@app.command("list")
def list_conflicts(config: Config = None, data: DataFolder = None, as_json: AsJson = False) -> None:
    """List them, oldest first, with what differs."""
    with open_node(settings_from(config, data)) as node:
        conflicts = settling.list_conflicts(node.archive)
    if as_json:
        print_json({"items": conflicts})
        return
    for conflict in conflicts:
        say(f"{conflict.id}  instance {conflict.instance} of study {conflict.study}: {conflict.detail}")
        for keyword, current in (conflict.current or {}).items():
            if conflict.newcomer[keyword] != current:
                say(f"    {keyword}: current {current!r}, newcomer {conflict.newcomer[keyword]!r}")
    say(f"{len(conflicts)} conflicts.")


@app.command()
def settle(
    ids: Annotated[list[str], typer.Argument(metavar="ID...")],
    keep: Annotated[settling.Keep, typer.Option(help="The other copy is deleted.")],
    config: Config = None,
    data: DataFolder = None,
) -> None:
    """Keep the current copy or the newcomer."""
    with open_node(settings_from(config, data)) as node:
        for conflict_id in ids:
            settling.settle(node.archive, conflict_id, keep, local_user())
    say(f"Settled {len(ids)}.")
