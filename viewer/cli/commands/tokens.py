"""`voxport token`."""

from typing import Annotated

import typer

from viewer.api.accounts.roles import Role
from viewer.api.accounts.tokens import Tokens
from viewer.cli.assembly import changing, open_index
from viewer.cli.terminal import AsJson, Config, DataFolder, print_list, say, settings_from

app = typer.Typer(help="Manage API tokens. Once one exists, HTTP requests need one.", no_args_is_help=True)


@app.command()
def create(
    name: str, role: Annotated[Role, typer.Option()], config: Config = None, data: DataFolder = None
) -> None:
    """Make a token. It is printed this once."""
    with changing(settings_from(config, data), f"token create {name} {role}") as index:
        say(Tokens(index).create(name, role))


@app.command("list")
def list_tokens(config: Config = None, data: DataFolder = None, as_json: AsJson = False) -> None:
    """List the tokens' names and roles."""
    with open_index(settings_from(config, data)) as index:
        tokens = Tokens(index).find()
    print_list(
        tokens, as_json, {"Name": "name", "Role": "role", "Created": "created_at"}, "There are no tokens."
    )


@app.command()
def revoke(name: str, config: Config = None, data: DataFolder = None) -> None:
    """End a token at once."""
    with changing(settings_from(config, data), f"token revoke {name}") as index:
        Tokens(index).revoke(name)
