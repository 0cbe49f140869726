"""Picks a media type by a request's Accept header."""

from collections.abc import Sequence
from http import HTTPStatus

from aiohttp import web

from dicom_node.dicomweb.media import parse_accept
from viewer.api.problems import RefusalError


def preferred(request: web.Request, offered: Sequence[str]) -> str:
    """Among equals, the first that is offered."""
    accepted = parse_accept(request.query.get("accept") or request.headers.get("Accept", ""))
    for wanted in accepted:
        for media_type in offered:
            if wanted.covers(media_type):
                return media_type
    raise RefusalError(HTTPStatus.NOT_ACCEPTABLE, f"Accept must allow one of {', '.join(offered)}")
