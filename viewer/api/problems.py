"""Every failure as an RFC 9457 problem."""

import logging
from collections.abc import Callable
from http import HTTPStatus

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel, Field, ValidationError

from dicom_node.dicomweb.media import NotAcceptableError
from dicom_node.errors import PeerError
from storage import errors
from storage.validation import explain
from viewer.api.accounts.roles import NotSignedInError

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
CENSOR: web.RequestKey[Callable[[str], str]] = web.RequestKey("censor")
"""What the text of a failure must pass through, for this caller."""


class Problem(BaseModel):
    type: str = Field(description="The kind of failure, such as `urn:voxport:problem:not-found`.")
    title: str
    status: int
    detail: str = Field(description="The cause and, where there is one, the remedy.")


class RefusalError(errors.VoxportError):
    """A failure that only HTTP has."""

    def __init__(self, status: HTTPStatus, detail: str) -> None:
        super().__init__(detail)
        self.status, self.code = status, status.phrase.lower().replace(" ", "-")


# The first match decides.
_STATUSES: tuple[tuple[type[Exception], int], ...] = (
    (errors.NotFoundError, 404),
    (NotSignedInError, 401),
    (errors.ForbiddenError, 403),
    (errors.TooFastError, 429),
    (errors.ConflictError, 409),
    (errors.TooLargeError, 413),
    (NotAcceptableError, 406),
    (errors.InvalidInputError, 422),
    (PeerError, 502),
    (errors.StorageFullError, 507),
    (errors.UnavailableError, 503),
)


def problem_for(error: Exception) -> Problem:
    if isinstance(error, ValidationError):
        malformed = error.errors()[0]["type"] == "json_invalid"
        detail = "; ".join(explain(error))
        error = (
            RefusalError(HTTPStatus.BAD_REQUEST, detail) if malformed else errors.InvalidInputError(detail)
        )
    if not isinstance(error, errors.VoxportError):
        log.error("a request failed", exc_info=error)
        error = errors.VoxportError("an internal error; the node's log has the details")
    listed = next((status for kind, status in _STATUSES if isinstance(error, kind)), 500)
    status = error.status if isinstance(error, RefusalError) else HTTPStatus(listed)
    detail = str(error).encode("utf-8", "replace").decode()
    return Problem(
        type=f"urn:voxport:problem:{error.code}", title=status.phrase, status=status, detail=detail
    )


@web.middleware
async def as_problems(request: web.Request, handler: Handler) -> web.StreamResponse:
    headers = {}
    try:
        return await handler(request)
    except web.HTTPError as error:
        headers = {name: error.headers[name] for name in ("Allow",) if name in error.headers}
        details = {
            404: "there is no such route; GET /api/v1/openapi.json lists them",
            405: f"this route takes {error.headers.get('Allow')}, not {request.method}",
        }
        problem = problem_for(
            RefusalError(HTTPStatus(error.status), details.get(error.status, error.text or ""))
        )
    except (web.HTTPException, ConnectionError):
        raise
    except Exception as error:
        problem = problem_for(error)
        if problem.status == 422 and request.path.startswith("/dicomweb/"):  # PS3.18 8.5 has only 400.
            problem = problem.model_copy(update={"status": 400, "title": HTTPStatus.BAD_REQUEST.phrase})
        if request.writer.output_size and request.transport:
            # Part of an answer is out, so only a broken connection can tell the client that it is not whole.
            log.warning("broke off an answer: %s", problem.detail)
            request.transport.abort()
    problem.detail = request.get(CENSOR, str)(problem.detail)
    if problem.status == HTTPStatus.UNAUTHORIZED:
        headers["WWW-Authenticate"] = "Bearer"
    if request.headers.get("Sec-Fetch-Dest") == "document":  # A person is looking at it, not a program.
        return web.Response(
            text=f"{problem.title}: {problem.detail}.", status=problem.status, headers=headers
        )
    return web.Response(
        body=problem.model_dump_json().encode(),
        status=problem.status,
        content_type=MEDIA_TYPE,
        headers=headers,
    )
