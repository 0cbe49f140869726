"""Liveness and readiness."""

from pydantic import BaseModel, Field

from storage.errors import UnavailableError, VoxportError
from viewer.api.routing import Routes
from viewer.api.services import Services

routes = Routes("")


class Health(BaseModel):
    status: str = "ok"


class Readiness(Health):
    renderer: str = Field(description="The OpenGL implementation in use.")


@routes.add("GET /healthz", None)
async def get_health() -> Health:
    """Answers while the process lives."""
    return Health()


@routes.add("GET /readyz", None)
def get_readiness(services: Services) -> Readiness:
    """200 once DICOM, the index and rendering all answer; otherwise 503 with the cause."""
    try:
        services.check_dicom()
        services.tokens.find(limit=1)
        return Readiness(renderer=services.renderer.gl_name())
    except VoxportError as error:
        raise UnavailableError(str(error)) from error
