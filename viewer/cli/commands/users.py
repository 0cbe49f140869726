"""`voxport user`."""

import sys
from typing import Annotated

import typer

from viewer.api.accounts.roles import Role
from viewer.api.accounts.sessions import end_sessions_of
from viewer.api.accounts.users import Users
from viewer.cli.assembly import changing, open_index
from viewer.cli.terminal import AsJson, Config, DataFolder, print_list, settings_from

app = typer.Typer(help="Manage users. Once one exists, HTTP requests need credentials.", no_args_is_help=True)


@app.command()
def add(
    name: str, role: Annotated[Role, typer.Option()], config: Config = None, data: DataFolder = None
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    with changing(settings_from(config, data), f"user add {name} {role}") as index:
        Users(index).add(name, _password(), role)


@app.command("list")
def list_users(config: Config = None, data: DataFolder = None, as_json: AsJson = False) -> None:
    """List the users and their roles."""
    with open_index(settings_from(config, data)) as index:
        users = Users(index).find()
    print_list(
        users, as_json, {"Name": "name", "Role": "role", "Created": "created_at"}, "There are no users."
    )


@app.command()
def password(name: str, config: Config = None, data: DataFolder = None) -> None:
    """Set a user's password, end their sessions, and lift any wait after failed sign-ins."""
    with changing(settings_from(config, data), f"user password {name}") as index:
        Users(index).change(name, password=_password())


@app.command("role")
def set_role(name: str, role: Role, config: Config = None, data: DataFolder = None) -> None:
    """Change a user's role, at once."""
    with changing(settings_from(config, data), f"user role {name} {role}") as index:
        Users(index).change(name, role=role)


@app.command()
def remove(name: str, config: Config = None, data: DataFolder = None) -> None:
    """Remove a user, and end their sessions."""
    with changing(settings_from(config, data), f"user remove {name}") as index:
        Users(index).remove(name)


@app.command("sign-out")
def sign_out(name: str, config: Config = None, data: DataFolder = None) -> None:
    """End someone's sessions, also those from single sign-on."""
    with changing(settings_from(config, data), f"user sign-out {name}") as index:
        end_sessions_of(index, name)


def _password() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n")
