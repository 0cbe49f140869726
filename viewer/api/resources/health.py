"""Liveness, readiness and metrics."""

from functools import partial

from aiohttp import web
from pydantic import BaseModel, Field

from storage.errors import UnavailableError, VoxportError
from viewer.api.accounts.roles import Role
from viewer.api.accounts.sessions import has_accounts
from viewer.api.routing import Routes
from viewer.api.services import Services

routes = Routes("")


class Health(BaseModel):
    status: str = "ok"


class Readiness(Health):
    renderer: str = Field(description="The OpenGL implementation. Empty without the HTTP role.")


@routes.add("GET /healthz", None)
async def get_health() -> Health:
    """Answers while the process lives."""
    return Health()


@routes.add("GET /readyz", None)
def get_readiness(services: Services) -> Readiness:
    """200 once DICOM, the index, the files and rendering all answer; otherwise 503 with the cause."""
    for part, ask in (
        ("index", partial(has_accounts, services.archive.index)),
        ("file store", services.archive.reach_files),
    ):
        try:
            ask()
        except VoxportError as error:  # Anyone may ask, and the cause names our servers.
            raise UnavailableError(f"the {part} does not answer; `voxport doctor` says why") from error
    try:
        services.check_dicom()
        return Readiness(renderer=services.renderer.gl_name() if services.renders else "")
    except VoxportError as error:
        raise UnavailableError(str(error)) from error


@routes.add("GET /metrics", Role.READER, produces=["text/plain"], audit="")
def get_metrics(services: Services) -> web.Response:
    """For Prometheus."""
    return web.Response(
        body=services.metrics.text(), headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    )
