"""Signing a browser in and out: by password, by token, or through the identity provider."""

import hmac
from typing import Self

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, model_validator

from storage.archive.trail import Actor
from storage.errors import (
    ForbiddenError,
    InvalidInputError,
    NotFoundError,
)
from viewer.annotations.model import Data
from viewer.api.access import COOKIE, Caller, account_of, is_secure
from viewer.api.accounts.roles import Account, NotSignedInError, Role, hashed
from viewer.api.auditing import address_of
from viewer.api.routing import Routes
from viewer.api.services import Services
from viewer.api.settings import CALLBACK

routes = Routes()
_STATE_COOKIE = "voxport_sso"


class SignIn(Data):
    name: str | None = Field(None, max_length=256)
    password: str | None = Field(None, max_length=1024)
    token: str | None = Field(None, max_length=256)

    @model_validator(mode="after")
    def _is_one_way(self) -> Self:
        if (self.token is None) == (self.name is None or self.password is None):
            raise ValueError("give `name` and `password`, or a `token`")
        return self


class Session(BaseModel):
    account: Account | None
    sso: bool = Field(description="Whether an identity provider is set up.")


class NewPassword(Data):
    current: str = Field(max_length=1024)
    password: str = Field(max_length=1024)


class Departure(Data):
    next: str = Field(
        "/", max_length=2000, pattern=r"^/([^/\\\s][^\\\s]*)?$", description="The page to come back to."
    )


class Return(BaseModel):
    model_config = ConfigDict(str_max_length=8192)

    state: str = ""
    code: str = ""


@routes.add("GET /session", None)
def get_session(services: Services, request: web.Request) -> Session:
    """Who is calling, if anyone."""
    return Session(account=account_of(request), sso=services.sso is not None)


@routes.add("POST /session", None)
async def sign_in(services: Services, request: web.Request, body: SignIn) -> web.Response:
    """Starts a session, which a cookie holds. Failed tries are slowed down."""

    def work() -> web.Response:
        if body.token is None:
            return _started(
                services, request, *_verified(services, request, body.name or "", body.password or "")
            )
        if (token := services.tokens.holder(digest := hashed(body.token.strip()))) is None:
            raise NotSignedInError("this token is not known, or was revoked")
        return _started(services, request, token, digest)

    return await services.logins.run(work)


@routes.add("DELETE /session", None)
def sign_out(services: Services, request: web.Request) -> web.Response:
    """Ends the session, here and on the server."""
    if (secret := request.cookies.get(COOKIE)) and (account := services.sessions.holder(secret)):
        services.sessions.end(secret)
        services.archive.trail.note("logout", Actor(account.label, address_of(request)))
    response = web.Response(status=204)
    response.del_cookie(COOKIE)
    return response


@routes.add("PUT /session/password", Role.READER)
async def change_password(
    services: Services, request: web.Request, caller: Caller, body: NewPassword
) -> web.Response:
    """Changes one's own password, and ends one's other sessions."""
    if not (account := caller.account) or account.kind != "user":
        raise InvalidInputError("only a user who signed in with a password has one to change")

    def work() -> web.Response:
        try:
            _verified(services, request, account.name, body.current)
        except NotSignedInError:
            raise ForbiddenError("the current password is wrong") from None
        services.users.change(account.name, password=body.password)
        return _started(services, request, *_verified(services, request, account.name, body.password))

    return await services.logins.run(work)


@routes.add("GET /session/sso", None, status=302)
async def begin_sso(services: Services, request: web.Request, query: Departure) -> web.Response:
    """Sends the browser to the identity provider."""
    if not (sso := services.sso):
        raise NotFoundError("no identity provider is set up; see [oidc] in the settings")
    url, state = await services.logins.run(lambda: sso.begin(query.next))
    response = web.Response(status=302, headers={"Location": url})
    # Lax, since the browser comes back from another site.
    response.set_cookie(
        _STATE_COOKIE,
        state,
        path=CALLBACK,
        max_age=600,
        httponly=True,
        samesite="Lax",
        secure=is_secure(request),
    )
    return response


@routes.add("GET /session/sso/callback", None, status=302)
async def finish_sso(services: Services, request: web.Request, query: Return) -> web.Response:
    """Where the identity provider sends the browser back to."""
    kept = request.cookies.get(_STATE_COOKIE, "")
    if not (
        (sso := services.sso)
        and kept
        and query.code
        and hmac.compare_digest(hashed(kept), hashed(query.state))
    ):
        raise NotSignedInError("the sign-in was declined, or did not start in this browser; start again")

    def work() -> web.Response:
        account, path = sso.finish(query.state, query.code)
        response = _started(services, request, account, services.issuer)
        response.set_status(302)
        response.headers["Location"] = path
        return response

    return await services.logins.run(work)


def _verified(services: Services, request: web.Request, name: str, password: str) -> tuple[Account, str]:
    try:
        return services.users.verify(name, password, address_of(request))
    except NotSignedInError:
        # A name that is nobody's may be a password, typed in the wrong field.
        known = next(
            (user.name for user in services.users.find() if user.name.casefold() == name.casefold()),
            "an unknown name",
        )
        services.archive.trail.note("login", Actor(known, address_of(request)), refused=True)
        raise


def _started(services: Services, request: web.Request, account: Account, proof: str) -> web.Response:
    services.archive.trail.note("login", Actor(account.label, address_of(request)))
    response, secret = web.Response(status=204), services.sessions.start(account, proof)
    response.set_cookie(COOKIE, secret, httponly=True, samesite="Strict", secure=is_secure(request))
    return response
