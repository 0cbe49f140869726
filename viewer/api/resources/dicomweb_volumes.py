"""WADO-RS rendered MPR and 3D volumes (PS3.18 8.3.5.3), as scenes for the one renderer."""

import json

from aiohttp import web

from dicom_node.dicomweb import wado
from dicom_node.dicomweb.multipart import Multipart, Part
from storage.dicom.json_model import from_attributes
from storage.errors import InvalidInputError
from storage.index.catalog import Instance
from viewer.api.accounts.roles import Role
from viewer.api.negotiation import preferred
from viewer.api.rendered import RENDERED_TYPES
from viewer.api.rendered_volume import VolumeOptions, applied, views_for
from viewer.api.resources.dicomweb import INSTANCE, PREFIX, SERIES, STUDY, addressed
from viewer.api.routing import Routes
from viewer.api.services import Services
from viewer.render.encoding import encode
from viewer.results.exports.video import encode_video
from viewer.volume.model import Volume

routes = Routes(PREFIX)


async def rendered_volume(services: Services, request: web.Request, query: VolumeOptions) -> web.Response:
    """WADO-RS: a plane or slab through a volume (`renderedmpr`), or the volume in 3D (`rendered3d`).

    As image/gif it can swivel, or step through the phases.
    """
    flat, instances = request.path.endswith("mpr"), await addressed(services, request)
    media_type = preferred(request, ("image/gif",) if query.swivelrange else RENDERED_TYPES)

    def work() -> web.Response:
        volumes = _volumes(services, request, instances, query.volumeinputreference)
        views = views_for(
            services.resolver, volumes if media_type == "image/gif" else volumes[:1], query, flat=flat
        )
        pictures = [services.renderer.pixels(view, ()) for view in views]
        data = (
            encode_video(pictures, media_type, query.animationrate)
            if len(views) > 1
            else encode(pictures[0], media_type, query.quality)
        )
        if query.renderedvolumetricmetadata is None:
            return web.Response(body=data, content_type=media_type)
        described = json.dumps([from_attributes(applied(views[0], query))]).encode()
        body = Multipart(wado.JSON, [Part(wado.JSON, [described]), Part(media_type, [data])])
        return web.Response(body=b"".join(body), headers={"Content-Type": body.content_type})

    return await (services.flat if flat else services.deep).run(work)


for _target in (STUDY, SERIES, INSTANCE, f"{INSTANCE}/frames/{{frames}}"):
    for _name in ("renderedmpr", "rendered3d", "rendered3D"):
        routes.add(f"GET {_target}/{_name}", Role.READER, produces=RENDERED_TYPES)(rendered_volume)


def _volumes(
    services: Services, request: web.Request, instances: list[Instance], reference: str | None
) -> list[Volume]:
    """The largest volume wholly in the target, then its other phases; or the one with the reference."""
    frames = {(one.uid, n) for one in instances if one.image for n in range(one.image.frame_count)}
    if "frames" in request.match_info:
        frames = {
            (instances[0].uid, n - 1) for n in wado.frame_numbers(instances[0], request.match_info["frames"])
        }
    found = [
        volume
        for series in dict.fromkeys(instance.series_uid for instance in instances)
        for volume in services.volumes.of_series(series)
        if volume.kind == "volume"
        and all((frame.instance.uid, frame.index) in frames for frame in volume.frames)
    ]
    if reference:
        found = [
            one for one in found if any(reference in (f.instance.uid, str(f.index + 1)) for f in one.frames)
        ][:1]
    if not found:
        holding = " that holds volumeinputreference" if reference else ""
        raise InvalidInputError(f"these images do not make up a whole volume{holding}; ask for their series")
    largest = max(found, key=lambda volume: (volume.series.modality != "SEG", len(volume.frames)))
    return [largest, *(volume for volume in found if volume.id in largest.phases and volume is not largest)]
