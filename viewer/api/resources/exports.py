"""Movies, meshes, measurements and the written report, as files."""

from aiohttp import web
from pydantic import Field

from viewer.annotations.model import Data
from viewer.api.accounts.roles import Role
from viewer.api.negotiation import preferred
from viewer.api.resources.render import annotations_in
from viewer.api.routing import Routes
from viewer.api.services import Services
from viewer.results.exports.mesh import MESH_TYPES, encode_mesh
from viewer.results.exports.table import measurements_csv
from viewer.results.exports.video import VIDEO_TYPES, encode_video
from viewer.results.exports.written import Written
from viewer.scene.layers import Value
from viewer.scene.movie import Movie, views_of

routes = Routes()
_REPORT_TYPES = ("text/html", "application/pdf")


class MeshQuery(Data):
    level: Value = Field(description="In rescaled units.")


@routes.add("POST /movie", Role.READER, audit="export", produces=VIDEO_TYPES)
async def movie(services: Services, request: web.Request, body: Movie) -> web.Response:
    """A rotation, a cine, a sweep through slices or a path through scenes: a GIF, or by `Accept` an MP4."""
    media_type = preferred(request, VIDEO_TYPES)

    def work() -> bytes:
        views = views_of(body, services.resolver, services.volumes)
        pictures = (services.renderer.pixels(view, annotations_in(services, view)) for view in views)
        return encode_video(pictures, media_type, body.rate)

    return download(await services.deep.run(work), media_type)


@routes.add("GET /volumes/{id}/mesh", Role.READER, audit="export", produces=MESH_TYPES)
async def mesh(services: Services, request: web.Request, id: str, query: MeshQuery) -> web.Response:
    """An isosurface in LPS mm: STL, or by `Accept` binary glTF."""
    media_type, cache = preferred(request, MESH_TYPES), services.renderer.voxels
    data = await services.deep.run(
        lambda: encode_mesh(cache, services.volumes.get(id), query.level, media_type)
    )
    return download(data, media_type)


@routes.add("GET /studies/{uid}/measurements", Role.READER, audit="export", produces=["text/csv"])
def measurements(services: Services, uid: str) -> web.Response:
    """Every annotation's measurements as CSV."""
    services.library.take_in(uid)
    return download(measurements_csv(services.annotations.of_study(uid)), "text/csv")


@routes.add("GET /studies/{uid}/report", Role.READER, audit="export", produces=_REPORT_TYPES)
async def report(services: Services, request: web.Request, uid: str) -> web.Response:
    """The written report with its views: one interactive HTML file, or by `Accept` a PDF."""
    media_type = preferred(request, _REPORT_TYPES)
    form = Written.html if media_type == "text/html" else Written.pdf
    return download(await services.deep.run(lambda: form(services.written(uid))), media_type)


def download(data: bytes, media_type: str) -> web.Response:
    return web.Response(body=data, content_type=media_type, headers={"Content-Disposition": "attachment"})
