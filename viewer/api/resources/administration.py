"""Users, tokens and the audit trail."""

from aiohttp import web
from pydantic import BaseModel, Field

from storage.archive.trail import AuditEntry, AuditSearch
from storage.errors import ConflictError
from viewer.annotations.model import Data
from viewer.api.access import Caller
from viewer.api.accounts.roles import Role
from viewer.api.accounts.sessions import end_sessions_of
from viewer.api.accounts.tokens import Token
from viewer.api.accounts.users import User
from viewer.api.routing import Page, Paging, Routes, page
from viewer.api.services import Services

routes = Routes()


class NewToken(Data):
    name: str = Field(max_length=64)
    role: Role


class NewUser(NewToken):
    password: str = Field(max_length=1024)


class UserChange(Data):
    role: Role | None = None
    password: str | None = Field(None, max_length=1024)


class Secret(BaseModel):
    token: str = Field(description="It is shown this once.")


class AuditQuery(AuditSearch, Paging):
    pass


@routes.add("GET /users", Role.ADMIN)
def list_users(services: Services, request: web.Request, query: Paging) -> Page[User]:
    """Oldest first."""
    return page(request, query, services.users.find()[query.offset :])


@routes.add("POST /users", Role.ADMIN, status=201)
def add_user(services: Services, caller: Caller, body: NewUser) -> User:
    """From the first user or token on, every request needs credentials."""
    _require_admin_first(caller, body.role)
    return services.users.add(body.name, body.password, body.role)


@routes.add("PUT /users/{name}", Role.ADMIN)
def change_user(services: Services, caller: Caller, name: str, body: UserChange) -> User:
    """A new role holds at once. A new password ends the user's sessions."""
    if body.role not in (None, Role.ADMIN):
        _require_other(caller, "user", name)
    return services.users.change(name, password=body.password, role=body.role)


@routes.add("DELETE /users/{name}", Role.ADMIN)
def remove_user(services: Services, caller: Caller, name: str) -> None:
    """Ends their sessions too."""
    _require_other(caller, "user", name)
    services.users.remove(name)


@routes.add("DELETE /sessions/{name}", Role.ADMIN)
def end_sessions(services: Services, name: str) -> None:
    """Signs someone out everywhere, also if they came by single sign-on."""
    end_sessions_of(services.archive.index, name)


@routes.add("GET /tokens", Role.ADMIN)
def list_tokens(services: Services, request: web.Request, query: Paging) -> Page[Token]:
    """Oldest first."""
    return page(request, query, services.tokens.find()[query.offset :])


@routes.add("POST /tokens", Role.ADMIN, status=201)
def add_token(services: Services, caller: Caller, body: NewToken) -> Secret:
    """Makes an API token."""
    _require_admin_first(caller, body.role)
    return Secret(token=services.tokens.create(body.name, body.role))


@routes.add("DELETE /tokens/{name}", Role.ADMIN)
def revoke_token(services: Services, caller: Caller, name: str) -> None:
    """Ends a token at once."""
    _require_other(caller, "token", name)
    services.tokens.revoke(name)


@routes.add("GET /audit", Role.ADMIN, audit="query")
def search_audit(services: Services, request: web.Request, query: AuditQuery) -> Page[AuditEntry]:
    """The audit trail, newest first."""
    return page(request, query, services.archive.trail.search(query, query.limit + 1, query.offset))


def _require_admin_first(caller: Caller, role: Role) -> None:
    if caller.account and caller.account.kind == "open" and role != Role.ADMIN:
        raise ConflictError("make the first account an admin, or nobody could manage this node from here")


def _require_other(caller: Caller, kind: str, name: str) -> None:
    """So that the last admin is never removed or demoted."""
    if caller.account and (caller.account.kind, caller.account.name.casefold()) == (
        kind,
        name.strip().casefold(),
    ):
        raise ConflictError("you cannot remove or demote the account that you are using")
