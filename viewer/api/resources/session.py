"""Lets a browser hold a token as a cookie, since pages and WebSockets cannot send a header."""

from http import HTTPStatus

from aiohttp import web
from pydantic import Field

from viewer.annotations.model import Data
from viewer.api.access import COOKIE
from viewer.api.problems import RefusalError
from viewer.api.routing import Routes
from viewer.api.services import Services

routes = Routes()


class SignIn(Data):
    token: str = Field(max_length=256)


@routes.add("POST /session", None)
def sign_in(services: Services, request: web.Request, body: SignIn) -> web.Response:
    """Keeps a token in a cookie until the browser closes."""
    if services.tokens.holder(body.token.strip()) is None:
        raise RefusalError(HTTPStatus.UNAUTHORIZED, "this token is not known, or was revoked")
    response = web.Response(status=204)
    secure = request.headers.get("Origin", "").startswith("https:")
    response.set_cookie(COOKIE, body.token.strip(), httponly=True, samesite="Strict", secure=secure)
    return response


@routes.add("DELETE /session", None)
async def sign_out() -> web.Response:
    """Forgets the cookie."""
    response = web.Response(status=204)
    response.del_cookie(COOKIE)
    return response
