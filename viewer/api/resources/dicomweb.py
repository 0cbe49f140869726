"""QIDO-RS, STOW-RS, and WADO-RS apart from its pictures."""

import asyncio
import json
from http import HTTPStatus

from aiohttp import web

from dicom_node.dicomweb import qido, wado
from dicom_node.dicomweb.media import parse_media_type
from dicom_node.dicomweb.multipart import Reader
from dicom_node.dicomweb.stow import store_parts
from storage.dicom.attributes import Level
from storage.errors import InvalidInputError
from storage.index.catalog import Instance
from viewer.api.accounts.roles import Role
from viewer.api.auditing import TOUCHED
from viewer.api.negotiation import accepted, preferred
from viewer.api.problems import RefusalError
from viewer.api.routing import Routes
from viewer.api.services import SERVICES, Services
from viewer.api.streaming import body_chunks, send_stream

PREFIX = "/dicomweb"
STUDY = "/studies/{study}"
SERIES = f"{STUDY}/series/{{series}}"
INSTANCE = f"{SERIES}/instances/{{instance}}"

routes = Routes(PREFIX)
_JSON = (wado.JSON, "application/json")
_MULTIPART = ["multipart/related"]
_LEVELS = {"studies": Level.STUDY, "series": Level.SERIES, "instances": Level.IMAGE}
_PATH_KEYS = {"study": "StudyInstanceUID", "series": "SeriesInstanceUID"}


@routes.add("GET /studies", Role.READER, audit="query", produces=_JSON)
@routes.add("GET /series", Role.READER, audit="query", produces=_JSON)
@routes.add("GET /instances", Role.READER, audit="query", produces=_JSON)
@routes.add(f"GET {STUDY}/series", Role.READER, audit="query", produces=_JSON)
@routes.add(f"GET {STUDY}/instances", Role.READER, audit="query", produces=_JSON)
@routes.add(f"GET {SERIES}/instances", Role.READER, audit="query", produces=_JSON)
def search(services: Services, request: web.Request) -> web.Response:
    """QIDO-RS: searches by DICOM keyword or tag."""
    media_type, level = preferred(request, _JSON), _LEVELS[request.path.rpartition("/")[2]]
    within = {_PATH_KEYS[name]: uid for name, uid in request.match_info.items()}
    if any(set(uid) & set("*\\") or not uid.strip() for uid in within.values()):
        raise InvalidInputError("a UID in the path cannot be a pattern or a list")
    answer = qido.search(services.archive, level, within, request.query.items(), _root(request))
    headers = [("Warning", f'299 voxport "{warning}"') for warning in answer.warnings]
    if not answer.matches:
        return web.Response(status=204, headers=headers)
    return web.Response(body=json.dumps(answer.matches).encode(), content_type=media_type, headers=headers)


@routes.add("POST /studies", Role.REPORTER, audit="store", produces=_JSON, consumes=_MULTIPART)
@routes.add(f"POST {STUDY}", Role.REPORTER, audit="store", produces=_JSON, consumes=_MULTIPART)
async def store(services: Services, request: web.Request) -> web.Response:
    """STOW-RS: 200 if every instance was stored, 202 if some were, and 409 if none."""
    content_type = request.headers.get("Content-Type", "")
    given = parse_media_type(content_type)
    if given.name != "multipart/related" or given.parameters.get("type", wado.DICOM).lower() != wado.DICOM:
        raise RefusalError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f'send multipart/related; type="{wado.DICOM}"')
    media_type, reader = preferred(request, _JSON), Reader(content_type, body_chunks(request))
    study, root = request.match_info.get("study"), _root(request)
    receipt = await services.uploads.run(lambda: store_parts(services.archive, reader, study, root))
    request[TOUCHED] = list(receipt.studies)
    return web.Response(
        body=json.dumps(receipt.model()).encode(), status=receipt.http_status, content_type=media_type
    )


@routes.add(f"GET {STUDY}", Role.READER, audit="retrieve", produces=_MULTIPART)
@routes.add(f"GET {SERIES}", Role.READER, audit="retrieve", produces=_MULTIPART)
@routes.add(f"GET {INSTANCE}", Role.READER, audit="retrieve", produces=_MULTIPART)
async def retrieve(services: Services, request: web.Request) -> web.StreamResponse:
    """WADO-RS: instances, as stored with `transfer-syntax=*` and otherwise uncompressed."""
    instances = await addressed(services, request)
    body = await asyncio.to_thread(
        wado.retrieve_instances, services.archive, instances, accepted(request), _root(request)
    )
    return await send_stream(request, body.content_type, body.chunks)


@routes.add(f"GET {STUDY}/metadata", Role.READER, produces=_JSON)
@routes.add(f"GET {SERIES}/metadata", Role.READER, produces=_JSON)
@routes.add(f"GET {INSTANCE}/metadata", Role.READER, produces=_JSON)
async def retrieve_metadata(services: Services, request: web.Request) -> web.StreamResponse:
    """WADO-RS: every attribute, with links to bulk data."""
    media_type, instances = preferred(request, _JSON), await addressed(services, request)
    return await send_stream(
        request, media_type, wado.retrieve_metadata(services.archive, instances, _root(request))
    )


@routes.add(f"GET {INSTANCE}/frames/{{frames}}", Role.READER, produces=_MULTIPART)
async def retrieve_frames(services: Services, request: web.Request, frames: str) -> web.StreamResponse:
    """WADO-RS: frames, numbered from 1."""
    (instance,) = await addressed(services, request)
    numbers = wado.frame_numbers(instance, frames)
    body = wado.retrieve_frames(services.archive, instance, numbers, accepted(request), _root(request))
    return await send_stream(request, body.content_type, body.chunks)


@routes.add(f"GET {INSTANCE}/bulk/{{path:.+}}", Role.READER, produces=_MULTIPART)
async def retrieve_bulk(services: Services, request: web.Request, path: str) -> web.StreamResponse:
    """WADO-RS: the value that a BulkDataURI names."""
    (instance,) = await addressed(services, request)
    body = wado.retrieve_bulk(services.archive, instance, path, accepted(request), _root(request))
    return await send_stream(request, body.content_type, body.chunks)


async def addressed(services: Services, request: web.Request) -> list[Instance]:
    named = request.match_info
    return await asyncio.to_thread(
        services.archive.instances_of, named["study"], named.get("series"), named.get("instance")
    )


def _root(request: web.Request) -> str:
    """The service's URL as the client knows it. The Host has been checked."""
    settings, host = request.app[SERVICES].http, request.host
    name, forwarded = (
        host.removeprefix("[").removesuffix("]").lower(),
        request.headers.get("X-Forwarded-Proto"),
    )
    if (host.endswith("]") or ":" not in host) and not forwarded and name not in settings.allowed_hosts:
        host = f"{host}:{settings.port}"  # Some clients leave the port out, though no proxy is in between.
    return f"{'https' if forwarded == 'https' or request.secure else 'http'}://{host}{PREFIX}"
